import { atLeast } from "../../common/version.js";
import { isLive } from "../coverage/health.js";
import type { App, MarathonState, Task } from "../model/cluster.js";
import type { Decision } from "../model/context.js";
import { scaleApp } from "./pending-writes.js";

/** How Marathon counts an app's instances, as far as its lists tell. */
export type InstanceCounts = {
  readonly live: number;
  readonly killing: number;
  readonly unreachable: readonly Task[];
  /** Instances that wait for an offer. */
  readonly pending: { readonly least: number; readonly most: number };
  /** The most that a roll or a scale check could count. Before 1.8, waiting instances are only a number in a queue. */
  readonly mostCounted: number;
};

export function countInstances(app: App, marathon: MarathonState): InstanceCounts {
  const count = (state: Task["state"]) => app.tasks.filter((task) => task.state === state).length;
  // An instance that is just being launched can show both as a task and in the queue.
  const least = Math.max(0, app.queue.count - count("starting"));
  const most = Math.max(app.queue.count, count("dead"));
  const live = app.tasks.filter(isLive).length;
  return {
    live,
    killing: count("killing"),
    unreachable: app.tasks.filter((task) => task.state === "unreachable"),
    pending: { least, most },
    mostCounted: live + (atLeast(marathon.version, 1, 8) ? most : 0),
  };
}

/** Whether the count has room for every instance, so that Marathon has nothing to kill of its own choice. */
export function fitsWithinCount(app: App, { live, killing, unreachable, pending }: InstanceCounts): boolean {
  return live + killing + unreachable.length + pending.most <= app.instances;
}

/** With more instances than its count, Marathon's next scale check would kill healthy tasks. */
export function scaleUpToSurplus(app: App, { live, pending }: InstanceCounts, needed = 0): Decision | undefined {
  const instances = live + pending.least;
  if (instances <= app.instances) return undefined;
  const why = `Marathon holds ${instances} instances, and would kill running tasks to get down to its count`;
  return scaleApp(app, Math.max(needed, instances), why);
}
