/** The constraints that depend only on the agent, such as `LIKE` and `CLUSTER`. The others are in spread.ts. */

import { atLeast, type Version } from "../../common/version.js";
import { compileConstraintPattern } from "../../descriptor/constraint-pattern.js";
import type { Constraint } from "../../descriptor/types.js";
import type { Agent } from "../model/cluster.js";
import type { Reason } from "../model/report.js";

/** An agent that fails a constraint loses its task, so a constraint that only Marathon can evaluate counts as met. */
export function constraintRule(
  constraints: readonly Constraint[],
  marathon: Version,
): (agent: Agent) => Reason | undefined {
  const matchers = constraints.map((constraint) => ({ constraint, passes: matcherFor(constraint) }));
  return (agent) => {
    for (const { constraint, passes } of matchers) {
      const value = constraintValueOf(agent, constraint.field, marathon);
      if (value === undefined ? constraint.operator === "UNLIKE" : passes(value)) continue;
      if (dependsOnLocale(agent.attributes[constraint.field], marathon)) continue;
      const fact = value === undefined ? `it has no ${constraint.field}` : `its ${constraint.field} is ${value}`;
      const fix = "change the constraint or the agent's attributes if it should be covered";
      return { code: "constraint", message: `${fact}, which fails ${formatConstraint(constraint)}; ${fix}` };
    }
    return undefined;
  };
}

function matcherFor({ operator, value: wanted = "" }: Constraint): (value: string) => boolean {
  switch (operator) {
    case "CLUSTER":
      return (value) => wanted === "" || value === wanted;
    case "IS":
      return (value) => value === (/^\d+(\.\d+)?$/.test(wanted) ? formatScalar(Number(wanted)) : wanted);
    case "LIKE":
    case "UNLIKE": {
      if (wanted === "") return () => false;
      const pattern = compileConstraintPattern(wanted);
      return (value) => !pattern || pattern.matches(value) === (operator === "LIKE");
    }
    default:
      return () => true;
  }
}

/** Marathon 1.4 writes a number as its JVM's locale does: `1,000` or `1.000`, and `0.5` or `0,5`. */
function dependsOnLocale(attribute: unknown, marathon: Version): boolean {
  return !atLeast(marathon, 1, 5) && typeof attribute === "number" && !/^\d{1,3}$/.test(formatScalar(attribute));
}

/** The text that Marathon compares. Before 1.6, a field with an `@` is an attribute like any other. */
export function constraintValueOf(agent: Agent, field: string, marathon: Version): string | undefined {
  if (field === "hostname") return agent.hostname;
  if (atLeast(marathon, 1, 6)) {
    if (field === "@hostname") return agent.hostname;
    if (field === "@region") return agent.region;
    if (field === "@zone") return agent.zone;
  }
  const value = Object.hasOwn(agent.attributes, field) ? agent.attributes[field] : undefined;
  if (typeof value === "number") return formatScalar(value);
  return value?.startsWith("[") ? value.replaceAll(" ", "") : value;
}

function formatScalar(value: number): string {
  return String(Number(value.toFixed(3)));
}

export function formatConstraint({ field, operator, value }: Constraint): string {
  return JSON.stringify(value === undefined ? [field, operator] : [field, operator, value]);
}
