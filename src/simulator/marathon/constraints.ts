import type { Agent } from "../mesos/model.js";
import { rounded } from "../mesos/resources.js";
import type { Definition } from "./schema.js";

/** JavaScript's syntax stands in for Java's; of the inline flags, only a leading `(?i)` is understood. */
export function patternOf(source: string): RegExp | undefined {
  const bare = source.replace(/^\(\?i\)/, "");
  try {
    return new RegExp(`^(?:${new RegExp(bare).source})$`, bare === source ? "" : "i");
  } catch {
    return undefined;
  }
}

export function fieldOf(agent: Agent, field: string): string | undefined {
  if (field === "hostname" || field === "@hostname") return agent.hostname;
  if (field === "@region") return agent.domain?.region;
  if (field === "@zone") return agent.domain?.zone;
  const value = Object.hasOwn(agent.attributes, field) ? agent.attributes[field] : undefined;
  return typeof value === "number" ? String(rounded(value)) : value?.replace(/^\[.*\]$/, (r) => r.replaceAll(" ", ""));
}

/** One constraint, with a count of the values that the app's placed instances have. */
export class Constraint {
  private readonly peers = new Map<string, number>();
  private readonly field: string;
  private readonly operator: string;
  private readonly argument: string;
  private readonly pattern: RegExp | undefined;

  constructor(
    [field = "", operator = "", argument = ""]: readonly string[],
    private readonly app: Definition,
    private readonly fixedGroups: boolean,
  ) {
    this.field = field;
    this.operator = operator;
    this.argument = argument;
    this.pattern = operator.endsWith("LIKE") ? patternOf(argument) : undefined;
  }

  addPeer(agent: Agent): void {
    const value = fieldOf(agent, this.field);
    if (value !== undefined) this.peers.set(value, (this.peers.get(value) ?? 0) + 1);
  }

  allows(agent: Agent): boolean {
    const value = fieldOf(agent, this.field);
    if (value === undefined) return this.operator === "UNLIKE";
    const here = this.peers.get(value) ?? 0;
    switch (this.operator) {
      case "UNIQUE":
        return here === 0;
      case "CLUSTER":
        return this.argument ? value === this.argument : this.peers.size === (here > 0 ? 1 : 0);
      case "LIKE":
        return this.pattern?.test(value) === true;
      case "UNLIKE":
        return this.pattern?.test(value) === false;
      case "MAX_PER":
        return here === 0 || here < Number(this.argument);
      case "IS":
        return value === (/^\d+(\.\d+)?$/.test(this.argument) ? String(rounded(Number(this.argument))) : this.argument);
      default:
        return this.keepsGroupsEven(here);
    }
  }

  private keepsGroupsEven(here: number): boolean {
    const groups = Number(this.argument);
    const sizes = [...this.peers.values()];
    if (!this.fixedGroups) return here === 0 || (sizes.length >= groups && sizes.every((size) => size >= here));
    if (here === 0 && sizes.length >= groups) return false;
    const even = Math.floor(this.app.instances / groups);
    return here < even || (here === even && sizes.filter((size) => size > even).length < this.app.instances % groups);
  }
}
