import { RE2JS } from "re2js";
import { atLeast, type Version } from "../../common/version.js";
import type { Constraint } from "../../descriptor/types.js";
import type { Agent } from "../cluster.js";
import type { Reason } from "../report.js";

/** Judges agents by the constraints that do not depend on where other tasks run. */
export function constraintRule(constraints: readonly Constraint[]): (agent: Agent) => Reason | undefined {
  const tests = constraints.map((constraint) => ({ constraint, passes: testFor(constraint) }));
  return (agent) => {
    for (const { constraint, passes } of tests) {
      const value = fieldOf(agent, constraint.field);
      if (value === undefined ? constraint.operator === "UNLIKE" : passes(value)) continue;
      const fact = value === undefined ? `it has no ${constraint.field}` : `its ${constraint.field} is ${value}`;
      const fix = "change the constraint or the agent's attributes if it should be covered";
      return { code: "constraint", message: `${fact}, which fails ${spell(constraint)}; ${fix}` };
    }
    return undefined;
  };
}

function testFor({ operator, value: wanted }: Constraint): (value: string) => boolean {
  if (!wanted) return () => true;
  switch (operator) {
    case "CLUSTER":
      return (value) => value === wanted;
    case "IS":
      return (value) => value === (/^\d+(\.\d+)?$/.test(wanted) ? scalar(Number(wanted)) : wanted);
    case "LIKE":
    case "UNLIKE": {
      // A linear-time engine, so that no pattern can hang a pass.
      const pattern = RE2JS.compile(wanted);
      return (value) => pattern.matches(value) === (operator === "LIKE");
    }
    default:
      return () => true;
  }
}

/**
 * Which `candidates` the constraints that compare tasks would leave out, given the agents already `placed`.
 * Marathon may pick other agents than these, but as many, and the next pass takes its choice as given.
 */
export function crowdedOut(
  constraints: readonly Constraint[],
  { placed, candidates }: { placed: readonly Agent[]; candidates: readonly Agent[] },
  marathon: Version,
): Map<Agent, Reason> {
  const spreads = constraints.filter(comparesTasks).map((constraint) => ({ constraint, counts: new Map() as Counts }));
  const refused = new Map<Agent, Reason>();
  if (spreads.length === 0) return refused;

  const place = (agent: Agent) => {
    for (const { constraint, counts } of spreads) {
      const value = fieldOf(agent, constraint.field);
      counts.set(value, (counts.get(value) ?? 0) + 1);
    }
  };
  const obstacle = (agent: Agent) =>
    spreads.find(({ constraint, counts }) => !hasRoom(constraint, counts, fieldOf(agent, constraint.field), marathon));
  placed.forEach(place);

  // Under GROUP_BY, placing one task can make room for an agent that was passed over.
  let waiting = candidates;
  for (let before = Number.POSITIVE_INFINITY; waiting.length < before; ) {
    before = waiting.length;
    waiting = waiting.filter((agent) => {
      if (obstacle(agent)) return true;
      place(agent);
      return false;
    });
  }
  for (const agent of waiting) {
    const constraint = obstacle(agent)?.constraint;
    const message = `other tasks leave no room for it under ${constraint && spell(constraint)}; loosen the constraint`;
    refused.set(agent, { code: "spread", message });
  }
  return refused;
}

type Counts = Map<string | undefined, number>;

function comparesTasks({ field, operator, value }: Constraint): boolean {
  if (operator === "UNIQUE") return field !== "hostname" && field !== "@hostname";
  return operator === "MAX_PER" || operator === "GROUP_BY" || (operator === "CLUSTER" && !value);
}

function hasRoom(constraint: Constraint, counts: Counts, value: string | undefined, marathon: Version): boolean {
  const count = counts.get(value) ?? 0;
  const limit = Number(constraint.value) || 0;
  switch (constraint.operator) {
    case "UNIQUE":
      return count === 0;
    case "MAX_PER":
      return count < limit;
    case "GROUP_BY":
      if (count === 0) return !atLeast(marathon, 1, 11) || counts.size < limit;
      return counts.size >= limit && [...counts.values()].every((other) => count <= other);
    default:
      return counts.size === 0 || count > 0;
  }
}

/** The text that Marathon compares. */
function fieldOf(agent: Agent, field: string): string | undefined {
  if (field === "hostname" || field === "@hostname") return agent.hostname;
  if (field === "@region") return agent.region;
  if (field === "@zone") return agent.zone;
  const value = Object.hasOwn(agent.attributes, field) ? agent.attributes[field] : undefined;
  if (typeof value === "number") return scalar(value);
  return value?.startsWith("[") ? value.replaceAll(" ", "") : value;
}

function scalar(value: number): string {
  return String(Number(value.toFixed(3)));
}

function spell({ field, operator, value }: Constraint): string {
  return JSON.stringify(value === undefined ? [field, operator] : [field, operator, value]);
}
