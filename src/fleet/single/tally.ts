import { atLeast } from "../../common/version.js";
import type { App, MarathonState, Task } from "../cluster.js";
import { isLive } from "../health.js";

/** How Marathon counts an app's instances, as far as its lists tell. */
export type Tally = {
  readonly live: number;
  readonly killing: number;
  readonly unreachable: readonly Task[];
  /** Waiting instances that Marathon would keep in preference to a running task. There are none before 1.8. */
  readonly pending: { readonly least: number; readonly most: number };
};

export function tallyOf(app: App, marathon: MarathonState): Tally {
  const count = (state: Task["state"]) => app.tasks.filter((task) => task.state === state).length;
  // An instance that is just being launched can show both as a task and in the queue.
  const least = Math.max(0, app.queue.count - count("starting"));
  const most = Math.max(app.queue.count, count("dead"));
  return {
    live: app.tasks.filter(isLive).length,
    killing: count("killing"),
    unreachable: app.tasks.filter((task) => task.state === "unreachable"),
    pending: atLeast(marathon.version, 1, 8) ? { least, most } : { least: 0, most: 0 },
  };
}

/** Whether every record might count and still leave Marathon nothing to kill of its own choice. */
export function addsUp(app: App, { live, killing, unreachable, pending }: Tally): boolean {
  return live + killing + unreachable.length + pending.most <= app.instances;
}
