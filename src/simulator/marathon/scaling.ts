import { fieldOf } from "./constraints.js";
import type { Core } from "./core.js";
import { type Condition, type Instance, isActive } from "./model.js";
import type { Definition } from "./schema.js";

/** Any other condition is killed last, which is how a pending or just launched instance outlives a healthy task. */
const KILL_ORDER: readonly Condition[] = ["Unreachable", "Starting", "Running"];

const rankOf = ({ condition }: Instance) =>
  KILL_ORDER.includes(condition) ? KILL_ORDER.indexOf(condition) : KILL_ORDER.length;

const startTimeOf = ({ launch }: Instance) => launch?.startedAt ?? launch?.stagedAt ?? 0;

/** Takes from the largest group each time. Health plays no part. */
function selectToKill(app: Definition, candidates: readonly Instance[], count: number): Instance[] {
  if (count <= 0) return [];
  const direction = app.killSelection === "YOUNGEST_FIRST" ? -1 : 1;
  const ordered = candidates.toSorted((a, b) => rankOf(a) - rankOf(b) || direction * (startTimeOf(a) - startTimeOf(b)));
  const field = app.constraints?.find(([, operator]) => operator === "GROUP_BY")?.[0];
  if (field === undefined) return ordered.slice(0, count);

  const groups = new Map<string | undefined, Instance[]>();
  for (const instance of ordered) {
    const value = instance.launch && fieldOf(instance.launch.task.agent, field);
    groups.set(value, [...(groups.get(value) ?? []), instance]);
  }
  const largest = () => [...groups.values()].sort((a, b) => b.length - a.length)[0];
  return Array.from({ length: count }).flatMap(() => largest()?.shift() ?? []);
}

/** What it takes to bring an app to its count: which instances to kill, and how many to start. */
export function proposeScaling(
  { tracker, profile }: Core,
  app: Definition,
  named: ReadonlySet<Instance> = new Set(),
): { toKill: Instance[]; missing: number } {
  const counts = (instance: Instance) =>
    profile.durableInstances
      ? !instance.decommissioned && instance.condition !== "UnreachableInactive"
      : isActive(instance);
  const counted = tracker.of(app.id).filter(counts);
  const others = counted.filter((instance) => !named.has(instance));
  return {
    toKill: [...counted.filter((each) => named.has(each)), ...selectToKill(app, others, others.length - app.instances)],
    missing: Math.max(0, app.instances - others.length),
  };
}
