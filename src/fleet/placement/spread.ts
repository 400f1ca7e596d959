/** The constraints that compare an app's tasks with each other, such as `MAX_PER` and `GROUP_BY`. */

import { formatList, pluralize } from "../../common/text.js";
import { atLeast, type Version } from "../../common/version.js";
import type { Constraint } from "../../descriptor/types.js";
import type { Agent } from "../model/cluster.js";
import type { Reason } from "../model/report.js";
import { constraintValueOf, formatConstraint } from "./constraints.js";

/** One constraint, and how many tasks have each value of its field. */
type Spread = { readonly constraint: Constraint; readonly counts: Map<string, number> };

/** Says why a constraint leaves an agent out. It is a function, since few of these messages are ever needed. */
type Violation = () => string;

/**
 * Finds the `candidates` that these constraints would leave out, given the agents that are already `placed`. Marathon
 * may leave out other agents, but the same number of them, and the next pass accepts its choice.
 */
export function checkSpreadConstraints(
  constraints: readonly Constraint[],
  { placed, candidates }: { placed: readonly Agent[]; candidates: readonly Agent[] },
  marathon: Version,
): Map<Agent, Reason> {
  const spreads = constraints.filter(comparesTasks).map((constraint): Spread => ({ constraint, counts: new Map() }));
  const refused = new Map<Agent, Reason>();
  if (spreads.length === 0) return refused;

  const valueOn = (agent: Agent, { constraint }: Spread) =>
    constraintValueOf(agent, constraint.field, marathon) ?? "(none)";
  const place = (agent: Agent) => {
    for (const spread of spreads) {
      const value = valueOn(agent, spread);
      spread.counts.set(value, (spread.counts.get(value) ?? 0) + 1);
    }
  };
  const violationOn = (agent: Agent) => (spread: Spread) => findViolation(spread, valueOn(agent, spread), marathon);
  placed.forEach(place);

  // Under GROUP_BY, placing one task can make room for an agent that was passed over.
  let waiting = candidates;
  for (let before = Number.POSITIVE_INFINITY; waiting.length < before; ) {
    before = waiting.length;
    waiting = waiting.filter((agent) => {
      if (spreads.some(violationOn(agent))) return true;
      place(agent);
      return false;
    });
  }
  for (const agent of waiting) {
    const spread = spreads.find(violationOn(agent));
    if (!spread) continue;
    refused.set(agent, {
      code: "spread",
      message: `${formatConstraint(spread.constraint)} ${violationOn(agent)(spread)?.()}`,
    });
  }
  return refused;
}

function comparesTasks({ field, operator, value }: Constraint): boolean {
  if (operator === "UNIQUE") return field !== "hostname" && field !== "@hostname";
  return operator === "MAX_PER" || operator === "GROUP_BY" || (operator === "CLUSTER" && !value);
}

function findViolation(spread: Spread, value: string, marathon: Version): Violation | undefined {
  const { constraint, counts } = spread;
  const { field, operator } = constraint;
  if (operator === "GROUP_BY") return findGroupByViolation(spread, value, marathon);
  if (operator === "CLUSTER") {
    if (counts.size === 0 || counts.has(value)) return undefined;
    return () => `keeps every task in ${field} ${formatValues(spread)}, and it is in ${value}; remove the constraint`;
  }
  // Marathon lets the first task of a group in without looking at the limit.
  const limit = operator === "MAX_PER" ? Math.max(1, Number(constraint.value) || 0) : 1;
  if ((counts.get(value) ?? 0) < limit) return undefined;
  return () =>
    `allows only ${pluralize(limit, "task")} in ${field} ${value}, and that limit is reached; loosen the constraint`;
}

function findGroupByViolation(spread: Spread, value: string, marathon: Version): Violation | undefined {
  const { constraint, counts } = spread;
  const { field } = constraint;
  const groups = Math.max(0, Number(constraint.value) || 0);
  const count = counts.get(value) ?? 0;
  if (limitsGroups(marathon) && groups === 0) {
    return () => "names no number of groups, and without one this Marathon starts no task; remove the constraint";
  }
  if (count === 0) {
    if (!limitsGroups(marathon) || counts.size < groups) return undefined;
    return () =>
      `allows no ${field} besides ${formatValues(spread)}, and it is in ${value}; raise the number or remove it`;
  }
  if (counts.size < groups) {
    const fact = `the eligible agents are in only ${pluralize(counts.size, "group")}`;
    return () => `keeps room for ${groups} groups, and ${fact}; lower the number or remove the constraint`;
  }
  const [smaller] = [...counts].find(([, other]) => other < count) ?? [];
  if (smaller === undefined) return undefined;
  return () => `keeps ${field} ${value} level with ${smaller}, where no more agents take a task; remove the constraint`;
}

/** From 1.10.34 on, the number of `GROUP_BY` is the most groups as well as the fewest, and Marathon divides by it. */
function limitsGroups(marathon: Version): boolean {
  return atLeast(marathon, 1, 11) || (atLeast(marathon, 1, 10) && marathon.patch >= 34);
}

function formatValues({ counts }: Spread): string {
  return formatList([...counts.keys()]);
}
