/** Keeps the count of a single-app fleet in step with its hosts. */

import { counted, someOf } from "../../../common/text.js";
import { SECOND } from "../../../common/units.js";
import { atLeast } from "../../../common/version.js";
import {
  formatHostsOf,
  lostTasksOn,
  staleUnreachableTasks,
  taskIdsOf,
  tasksToEvict,
} from "../../coverage/departures.js";
import type { Task } from "../../model/cluster.js";
import { definitionAt } from "../../model/cluster.js";
import { combine, type Decision, notice, type PlanContext, writeTo } from "../../model/context.js";
import { entryOf } from "../../model/state.js";
import { type Host, hostnamesOf, isExcluded, isUp } from "../../placement/hosts.js";
import { fitsWithinCount } from "../instance-counts.js";
import { DEPLOYING, isRetiredButListed, lockOn, scaleApp } from "../pending-writes.js";
import { hasFoundNoPlace, neededInstances, type SingleFleet, spareInstances } from "./fleet.js";

/** How long new instances get to land before a blacklisted host is emptied, and so free to take one. */
const LAUNCH_TIME = 15 * SECOND;

/** A task that cannot be killed goes on being listed, though it no longer counts. */
export function wipeUnkillable({ app }: Pick<SingleFleet, "app">, context: PlanContext): Decision | undefined {
  const unkillable = app.tasks.filter((task) => isRetiredButListed(task, context));
  if (unkillable.length === 0) return undefined;
  const why = `erase the task on ${formatHostsOf(unkillable)}: it was retired, and has not ended`;
  return writeTo(app.id, { kind: "wipe", taskIds: taskIdsOf(unkillable) }, why);
}

export function wipeStale(fleet: SingleFleet, context: PlanContext): Decision | undefined {
  const { app, hosts, counts, state } = fleet;
  // Records that the count leaves no room for were scaled away. They would hide the next scale-up.
  const excess = counts.live + counts.pending.least + counts.unreachable.length - app.instances;
  const lostAt = (task: Task) => entryOf(state.leaving, task.hostname) ?? context.now;
  const retired = counts.unreachable.toSorted((a, b) => lostAt(a) - lostAt(b)).slice(0, Math.max(0, excess));
  if (retired.length > 0 && !context.incompleteObservation) {
    return writeTo(
      app.id,
      { kind: "wipe", taskIds: taskIdsOf(retired) },
      `erase the retired record of ${formatHostsOf(retired)}`,
    );
  }
  const stale = counts.unreachable.length > 0 ? hosts.flatMap((host) => staleUnreachableTasks(host, app, context)) : [];
  if (stale.length === 0) return undefined;
  const why = `erase the unreachable task of ${formatHostsOf(stale)}: the agent is back without it`;
  return writeTo(app.id, { kind: "wipe", taskIds: taskIdsOf(stale) }, why);
}

/** From 1.8 on, an instance that fails is relaunched with the configuration that it had, which a commit may have fixed. */
export function wipeOldFailure({ app, comparer }: SingleFleet): Decision | undefined {
  const failure = app.lastFailure;
  if (!failure || !comparer.matches(app.definition) || comparer.matches(definitionAt(app, failure.version)))
    return undefined;
  if (!app.tasks.some(({ id, state }) => id === failure.taskId && state === "dead")) return undefined;
  const why = `erase the task of ${failure.hostname}, which failed on an old configuration`;
  return writeTo(app.id, { kind: "wipe", taskIds: [failure.taskId] }, why);
}

export function scaleUp(fleet: SingleFleet): Decision | undefined {
  const { app, hosts, needingInstance, vacant, withRoomForSecond } = fleet;
  if (needingInstance.length === 0 || neededInstances(fleet) <= app.instances) return undefined;
  // Instances meant for a vacant host can land beside old tasks instead, so each round sends twice as many.
  const withTwoTasks = vacant.length > 0 ? hosts.filter((host) => host.live.length > 1).length : 0;
  const extra = Math.min(withTwoTasks, withRoomForSecond.filter((host) => !needingInstance.includes(host)).length);
  const why = vacant.length > 0 ? `cover ${someOf(hostnamesOf(vacant))}` : "start new tasks in place of outdated ones";
  return scaleApp(app, neededInstances(fleet) + extra, why);
}

/**
 * A cancel can come before its deployment has queued anything, and before 1.8 it empties the queue. Only a new count
 * fills it before the next scale check.
 */
export function refillQueue(fleet: SingleFleet, context: PlanContext): Decision | undefined {
  const { app, counts, needingInstance } = fleet;
  // An instance that was queued earlier keeps its definition, whose constraints may exclude the host.
  const isQueuedFor = ({ hostname }: Host) => app.queue.count > 0 && !app.queue.declined.has(hostname);
  if (needingInstance.every(isQueuedFor) || lockOn(app, context)) return undefined;
  const lower = { ...app, instances: app.instances - 1 };
  if (!fitsWithinCount(lower, counts)) return undefined;
  // With nothing queued, a count that covers every record leaves Marathon nothing to kill.
  const mayLower = !atLeast(context.marathon.version, 1, 8) && app.queue.count === 0 && spareInstances(fleet) > 0;
  return scaleApp(
    app,
    mayLower ? lower.instances : app.instances + 1,
    `queue a task for ${someOf(hostnamesOf(needingInstance))}`,
  );
}

/** The host's tasks that are lost or misplaced. */
export function unwantedTasks(host: Host, { app }: SingleFleet): Task[] {
  const lost = host.inactiveTasks.length > 0 ? lostTasksOn(host, app) : [];
  return isExcluded(host) ? [...lost, ...host.live.map(({ task }) => task)] : lost;
}

/** A second task keeps the next instance off its host, so it stays until every host has one. */
export function retireDuplicates(fleet: SingleFleet): Decision | undefined {
  if (fleet.hosts.some((host) => !host.ineligibleReason && !isUp(host) && host.inactiveTasks.length === 0))
    return undefined;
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
      const kept = live.find(({ outdated, condition }) => outdated && condition === live[0]?.condition) ?? live[0];
      return live.filter((each) => each !== kept).map(({ task }) => task);
    });
  return retireTasks(extra, "its host runs two, and has no room for another fleet's task", fleet);
}

export function retireDeparted(due: readonly Host[], fleet: SingleFleet): Decision | undefined {
  const tasks = due.flatMap((host) => unwantedTasks(host, fleet));
  const lost = tasks.filter((task) => task.state === "unreachable");
  if (lost.length > 0) {
    const retirement = retireTasks(lost, "unreachable past the grace period", fleet);
    // Wiping first would queue a replacement, and lowering the count would then kill a healthy task.
    const wipe = writeTo(
      fleet.app.id,
      { kind: "wipe", taskIds: taskIdsOf(lost) },
      `erase the record of ${formatHostsOf(lost)}`,
    );
    return retirement && combine(retirement, wipe);
  }
  // A misplaced task keeps the instance that a vacant host is waiting for from landing in its place.
  return fleet.vacant.length === 0 ? retireTasks(tasks, "the fleet has no place for it there", fleet) : undefined;
}

export function evictBlacklisted(fleet: SingleFleet, context: PlanContext): Decision | undefined {
  const scaledAt = lockOn(fleet.app, context)?.own?.at ?? 0;
  if (fleet.vacant.length > 0 && context.now - scaledAt < LAUNCH_TIME) return undefined;
  return retireTasks(fleet.hosts.flatMap(tasksToEvict), "it is blacklisted and its task is not healthy", fleet);
}

/** Marathon subtracts a named task even if it no longer counted, and would then kill another to make up. */
export function retireTasks(
  tasks: readonly Task[],
  why: string,
  { app, counts }: Pick<SingleFleet, "app" | "counts">,
): Decision | undefined {
  if (tasks.length === 0 || !fitsWithinCount(app, counts)) return undefined;
  return writeTo(
    app.id,
    { kind: "retire", taskIds: taskIdsOf(tasks) },
    `retire the task on ${formatHostsOf(tasks)}: ${why}`,
  );
}

/** One launch delay serves the whole app, so a blacklisted host's failures would hold up the others. */
export function resetDelay({ app, hosts, needingInstance }: SingleFleet): Decision | undefined {
  // With no other host waiting, the delay is all that gives the blacklisted one a rest.
  if (needingInstance.length === 0 || app.queue.count === 0 || app.queue.delay === 0) return undefined;
  const lastFailed = hosts.find(({ hostname }) => hostname === app.lastFailure?.hostname);
  if (lastFailed?.ineligibleReason?.code !== "blacklisted") return undefined;
  const why = `reset the launch delay that blacklisted ${lastFailed.hostname} has built up`;
  return writeTo(app.id, { kind: "reset-delay", appId: app.id }, why);
}

/**
 * A count is never lowered to drop a spare. From 1.8 on, that kills a running task and keeps the pending one. Before, the launch
 * stays queued, and once an agent takes it Marathon kills a task of its own choice.
 */
export function reportSpares(fleet: SingleFleet, { incompleteObservation, now }: PlanContext): Decision | undefined {
  const spare = spareInstances(fleet);
  if (spare === 0 || incompleteObservation) return undefined;
  if (maySpareLand(fleet, now)) return DEPLOYING;
  const cause = "lowering the count could kill a healthy task";
  const fix = "it does no harm, and the next new agent or roll takes it";
  return notice("spare", `${counted(spare, "spare instance")} pending, since ${cause}; ${fix}`);
}

/** A spare can start beside an old task. With the constraints that it was queued with, it can start on an excluded host. */
function maySpareLand({ app, hosts, withRoomForSecond }: SingleFleet, now: number): boolean {
  const isExcludedNow = ({ ineligibleReason }: Host) => ineligibleReason?.code === "constraint";
  return (
    app.queue.count > 0 && !hasFoundNoPlace(app, now) && (withRoomForSecond.length > 0 || hosts.some(isExcludedNow))
  );
}
