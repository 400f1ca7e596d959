import { fieldOf } from "./constraints.js";
import type { Core } from "./core.js";
import { type Condition, type Instance, isActive } from "./model.js";
import type { Definition } from "./schema.js";

/** Whatever is not named here goes last: that is how a pending or just launched instance outlives a healthy task. */
const FIRST_TO_GO: readonly Condition[] = ["Unreachable", "Starting", "Running"];

const rankOf = ({ condition }: Instance) =>
  FIRST_TO_GO.includes(condition) ? FIRST_TO_GO.indexOf(condition) : FIRST_TO_GO.length;

const bornAt = ({ launch }: Instance) => launch?.startedAt ?? launch?.stagedAt ?? 0;

/** Takes from the largest group each time. Health plays no part. */
function choose(app: Definition, candidates: readonly Instance[], count: number): Instance[] {
  if (count <= 0) return [];
  const direction = app.killSelection === "YOUNGEST_FIRST" ? -1 : 1;
  const ordered = candidates.toSorted((a, b) => rankOf(a) - rankOf(b) || direction * (bornAt(a) - bornAt(b)));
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

/** What it takes to bring an app to its count: whom to stop, and how many to start. */
export function proposeScaling(
  { tracker, profile }: Core,
  app: Definition,
  named: ReadonlySet<Instance> = new Set(),
): { victims: Instance[]; missing: number } {
  const counts = (instance: Instance) =>
    profile.durableInstances
      ? !instance.decommissioned && instance.condition !== "UnreachableInactive"
      : isActive(instance);
  const counted = tracker.of(app.id).filter(counts);
  const others = counted.filter((instance) => !named.has(instance));
  return {
    victims: [...counted.filter((each) => named.has(each)), ...choose(app, others, others.length - app.instances)],
    missing: Math.max(0, app.instances - others.length),
  };
}
