/** Takes tasks out of a single app by name, so that Marathon never has to choose one. */

import { SECOND } from "../../../common/units.js";
import {
  formatHostsOf,
  lostTasksOn,
  staleUnreachableTasks,
  taskIdsOf,
  tasksToEvict,
} from "../../coverage/departures.js";
import { definitionAt, type Task } from "../../model/cluster.js";
import { combine, type Decision, type PlanContext, writeTo } from "../../model/context.js";
import { entryOf } from "../../model/state.js";
import { type Host, isExcluded, isUp } from "../../placement/hosts.js";
import { isProven } from "../../rollout/lifecycle.js";
import { fitsWithinCount } from "../instance-counts.js";
import { isRetiredButListed, lockOn } from "../pending-writes.js";
import { BACK_WITHOUT_TASK, wipeTasks } from "../removal.js";
import type { SingleFleet } from "./fleet.js";

/** How long new instances get to start before a blacklisted host is emptied, and so free to take one of them. */
const LAUNCH_TIME = 15 * SECOND;

/** Marathon goes on listing a task that it cannot kill, although that task no longer counts. */
export function wipeUnkillable({ app }: Pick<SingleFleet, "app">, context: PlanContext): Decision | undefined {
  const unkillable = app.tasks.filter((task) => isRetiredButListed(task, context));
  return wipeTasks(app.id, unkillable, "it was retired, and has not ended");
}

export function wipeStale({ app, hosts, counts, state }: SingleFleet, context: PlanContext): Decision | undefined {
  if (counts.unreachable.length === 0) return undefined;
  // Unreachable tasks that the count has no room for were scaled away. They would hide the next scale-up.
  const excess = counts.live + counts.pending.least + counts.unreachable.length - app.instances;
  if (excess > 0 && !context.incompleteObservation) {
    const lostAt = (task: Task) => entryOf(state.leaving, task.hostname) ?? context.now;
    const retired = counts.unreachable.toSorted((a, b) => lostAt(a) - lostAt(b)).slice(0, excess);
    return wipeTasks(app.id, retired, "it is unreachable, and no longer counts");
  }
  const stale = hosts.flatMap((host) => staleUnreachableTasks(host, app, context));
  return wipeTasks(app.id, stale, BACK_WITHOUT_TASK);
}

/** From 1.8 on, an instance that fails is relaunched with the configuration that it had, which a commit may have fixed. */
export function wipeOldFailure({ app, comparer }: SingleFleet): Decision | undefined {
  const failure = app.lastFailure;
  if (!failure || !comparer.matches(app.definition)) return undefined;
  if (comparer.matches(definitionAt(app, failure.version))) return undefined;
  const failed = app.tasks.filter(({ id, state }) => id === failure.taskId && state === "dead");
  return wipeTasks(app.id, failed, "it failed on an old configuration");
}

/** The host's tasks that are lost, or that run where the fleet does not belong. */
export function unwantedTasks(host: Host, { app }: SingleFleet): Task[] {
  const lost = host.inactiveTasks.length > 0 ? lostTasksOn(host, app) : [];
  return isExcluded(host) ? [...lost, ...host.live.map(({ task }) => task)] : lost;
}

/** A second task keeps the next instance off its host, so it stays until every host has one. */
export function retireDuplicates(fleet: SingleFleet): Decision | undefined {
  const needsTask = (host: Host) => !host.ineligibleReason && !isUp(host) && host.inactiveTasks.length === 0;
  if (fleet.hosts.some(needsTask)) return undefined;
  const duplicates = fleet.hosts
    .filter(({ live }) => live.length > 1)
    .flatMap(({ live: [kept, ...others], agents }) =>
      others
        // Between an old and a new task, the rollout decides. A disconnected agent's task cannot be killed.
        .filter(({ outdated }) => outdated === kept?.outdated || !fleet.state.rollout)
        .filter(({ task }) => agents.some((agent) => agent.id === task.agentId && agent.active))
        .map(({ task }) => task),
    );
  return retireTasks(duplicates, "its host runs two", fleet);
}

/** Marathon chooses where a second task lands, and it can take the room that a restarting service has just left. */
export function makeRoom(fleet: SingleFleet, { crowded }: PlanContext): Decision | undefined {
  const extra = fleet.hosts
    .filter(({ hostname, live }) => live.length > 1 && crowded?.has(hostname))
    .flatMap(({ live }) => {
      const oldButNoWorse = live.find(({ outdated, condition }) => outdated && condition === live[0]?.condition);
      const kept = isProven(fleet) ? live[0] : (oldButNoWorse ?? live[0]);
      return live.filter((each) => each !== kept).map(({ task }) => task);
    });
  return retireTasks(extra, "its host runs two, and has no room for another fleet's task", fleet);
}

export function retireDeparted(due: readonly Host[], fleet: SingleFleet): Decision | undefined {
  const tasks = due.flatMap((host) => unwantedTasks(host, fleet));
  const lost = tasks.filter((task) => task.state === "unreachable");
  if (lost.length > 0) {
    const retirement = retireTasks(lost, "it has been unreachable past the grace period", fleet);
    // Wiping first would queue a replacement, and lowering the count would then kill a healthy task.
    return retirement && combine(retirement, wipeTasks(fleet.app.id, lost, "it was retired while unreachable"));
  }
  // While the task runs, the instance that a vacant host is waiting for cannot start on the excluded host.
  return fleet.vacant.length === 0 ? retireTasks(tasks, "the fleet does not belong on that host", fleet) : undefined;
}

export function evictBlacklisted(fleet: SingleFleet, context: PlanContext): Decision | undefined {
  const scaledAt = lockOn(fleet.app, context)?.own?.at ?? 0;
  if (fleet.vacant.length > 0 && context.now - scaledAt < LAUNCH_TIME) return undefined;
  return retireTasks(fleet.hosts.flatMap(tasksToEvict), "it is blacklisted and its task is not healthy", fleet);
}

/** Marathon subtracts a named task even if it no longer counted, and would then kill another to reach the count. */
export function retireTasks(
  tasks: readonly Task[],
  cause: string,
  { app, counts }: Pick<SingleFleet, "app" | "counts">,
): Decision | undefined {
  if (tasks.length === 0 || !fitsWithinCount(app, counts)) return undefined;
  const why = `retire the task on ${formatHostsOf(tasks)}: ${cause}`;
  return writeTo(app.id, { kind: "retire", taskIds: taskIdsOf(tasks) }, why);
}
