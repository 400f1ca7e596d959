/**
 * Carries out a rollout in a single app. The definition is stored so that Marathon's own roll has nothing to stop, that
 * roll is cancelled, and hosts are then replaced by name.
 */

import { pluralize } from "../../../common/text.js";
import { MINUTE, SECOND } from "../../../common/units.js";
import { atLeast } from "../../../common/version.js";
import { getAppSpec } from "../../../descriptor/app-spec.js";
import { formatHostsOf, taskIdsOf } from "../../coverage/departures.js";
import { lastFailureOn } from "../../coverage/task-failures.js";
import type { Task } from "../../model/cluster.js";
import {
  combine,
  type Decision,
  markAsRestart,
  type PlanContext,
  putDefinition,
  writeTo,
} from "../../model/context.js";
import { exclusionRule } from "../../placement/eligibility.js";
import { hostnamesOf, isVacant } from "../../placement/hosts.js";
import { activeRollout } from "../../rollout/lifecycle.js";
import { definitionToSend, strategyThatKeeps } from "../definition.js";
import { fitsWithinCount } from "../instance-counts.js";
import { describeUpdate, type RolloutOrder } from "../layout.js";
import { cancelDeployment, isRetiredButListed, type Lock, lockOn } from "../pending-writes.js";
import { wipeTasks } from "../removal.js";
import { neededInstances, runsOnlyOld, type SingleFleet, spareInstances } from "./fleet.js";

/** How long Marathon may take to show that it has ordered a kill. */
const KILL_LAG = 10 * SECOND;

/** How long Mesos may take to offer an agent that has just become eligible. */
const OFFER_LAG = 5 * SECOND;

/** Any agent that joins gets the stored definition, so an untried one is stored only once a host is to try it. */
export function storeDefinition(fleet: SingleFleet, { replace, proven }: RolloutOrder, context: PlanContext) {
  const { app, hosts, target } = fleet;
  const outdated = hosts.filter((host) => host.live.some((live) => live.outdated));
  const keepsHostsServed = fleet.storesGood && outdated.length > 0 && !movesToOtherHosts(fleet, context);
  if (!fleet.drifted || (keepsHostsServed && !proven && replace.length === 0)) return undefined;
  // A rollout begins as soon as an agent can take a task, and that agent may be about to start a pending instance.
  const isNew = context.now - (fleet.state.rollout?.startedAt ?? 0) < OFFER_LAG;
  if (isNew && placesNone(fleet, context)) return undefined;

  const { instances, minHealthy } = countsThatStopNothing(fleet, replace, context);
  const what = fleet.isUndo ? "the last good definition" : "the descriptor";
  const toGo = outdated.length;
  const why = `store ${what} with no restart${toGo > 0 ? `, and then replace ${pluralize(toGo, "task")} by name` : ""}`;
  const definition = definitionToSend(target, instances, strategyThatKeeps(minHealthy, instances));
  // A count of 0 starts no roll, and a cancel could come before its deployment has dropped the pending instances.
  const call = { app: definition, force: lockOn(app, context) !== undefined, cancelRoll: instances > 0 };
  return combine(putDefinition(fleet, call, why), wipeDead(fleet, replace));
}

/** Whether the target wants none of the hosts that have a task. Only storing it lets another host be the canary. */
function movesToOtherHosts({ hosts, target }: SingleFleet, context: PlanContext): boolean {
  const excludes = exclusionRule(getAppSpec(target), context);
  const wanted = hosts.filter(({ agents }) => !agents.every(excludes));
  return wanted.length > 0 && wanted.every(({ live }) => live.length === 0);
}

/** From 1.8 on, pending instances keep their definition, which Marathon may never place. A count of 0 drops them. */
function placesNone({ app }: SingleFleet, { marathon, now }: PlanContext): boolean {
  const isDeclined = app.tasks.length === 0 && app.queue.declined.size > 0 && now - app.version >= MINUTE;
  return isDeclined && atLeast(marathon.version, 1, 8);
}

/**
 * Marathon's roll kills tasks at once if the count is below the instances that it tracks, or if `minHealthy` is below
 * the healthy ones. If all are healthy and both numbers equal the count, it queues an extra instance, and its next scale
 * check kills a task. So the count is raised by one.
 */
function countsThatStopNothing(fleet: SingleFleet, replace: RolloutOrder["replace"], context: PlanContext) {
  const { marathon } = context;
  const { app, counts, hosts } = fleet;
  if (placesNone(fleet, context)) return { instances: 0, minHealthy: 0 };
  const countsHealth = atLeast(marathon.version, 1, 10) && getAppSpec(app.definition).healthCheck !== "none";
  const keepsInstances = atLeast(marathon.version, 1, 8);
  // A pending instance that was missed here could cost a healthy task only where the roll counts it as healthy.
  const pending = keepsInstances && !countsHealth ? counts.pending.most : counts.pending.least;
  const records = Math.max(app.instances, counts.live + counts.killing + counts.unreachable.length + pending);
  const isUnhealthy = (task: Task) =>
    task.healthy === false || (task.state === "dead" && lastFailureOn(app, task.hostname)?.taskId === task.id);
  const spareIsUsed = hosts.some((host) => host.live.some((live) => live.outdated && live.condition === "up"));
  if (records === 0 || (countsHealth && !spareIsUsed && app.tasks.some(isUnhealthy))) {
    return { instances: records, minHealthy: records };
  }
  // Before 1.8 the cancel empties the queue, and `refillQueue` then needs one instance to give up.
  const doubling = getAppSpec(fleet.target).fixedPorts.length === 0 ? replace.filter(runsOnlyOld).length : 0;
  const kept = keepsInstances ? records : Math.max(records, neededInstances(fleet) + doubling);
  return { instances: kept + 1, minHealthy: kept };
}

export function replaceTasks(fleet: SingleFleet, order: RolloutOrder, context: PlanContext) {
  const { replace } = order;
  if (replace.length === 0 || fleet.drifted) return undefined;
  const outdated = replace
    .filter((host) => !fleet.needingInstance.includes(host))
    .flatMap((host) => host.live.filter((live) => live.outdated && !isRetiredButListed(live.task, context)))
    .map(({ task }) => task);
  const doubled = new Set(hostnamesOf(replace.filter((host) => host.live.some((live) => !live.outdated))));
  const withSuccessor = outdated.filter(({ hostname }) => doubled.has(hostname));
  const keepsInstances = atLeast(context.marathon.version, 1, 8);
  const spares = keepsInstances ? Math.min(spareInstances(fleet), fleet.counts.pending.least) : spareInstances(fleet);
  // "retire" also lowers the count, "wipe" makes Marathon forget the instance, and "kill" lets it relaunch it.
  const stop = (kind: "retire" | "wipe" | "kill", tasks: readonly Task[]) => {
    if (tasks.length === 0 || (kind === "retire" && !fitsWithinCount(fleet.app, fleet.counts))) return undefined;
    const why = describeUpdate(fleet, order, formatHostsOf(tasks), tasks.length);
    return markAsRestart(fleet, tasks, writeTo(fleet.id, { kind, taskIds: taskIdsOf(tasks) }, why));
  };
  return (
    wipeDead(fleet, replace) ??
    stop("retire", withSuccessor) ??
    // A spare instance takes the place of each task that is retired.
    stop("retire", outdated.slice(0, spares)) ??
    // From 1.8 on, an instance that is only killed comes back with the definition that it had.
    stop(keepsInstances ? "wipe" : "kill", outdated)
  );
}

/** A dead instance is relaunched with the definition that it had, on its own host or on the next to be emptied. */
function wipeDead({ id, hosts }: SingleFleet, replace: RolloutOrder["replace"]): Decision | undefined {
  const owners = [...new Set([...replace, ...hosts.filter((host) => !isVacant(host))])];
  const dead = owners.flatMap((host) => host.inactiveTasks.filter((task) => task.state === "dead"));
  return wipeTasks(id, dead, "it has ended, and would be started again with its old definition");
}

/** Ends a roll that Marathon is running for the operator, because its cancel was lost or it was taken over. */
export function endMarathonRoll(fleet: SingleFleet, lock: Lock, { now }: PlanContext): Decision {
  const { app, counts } = fleet;
  const why = "the operator replaces the outdated tasks itself";
  // With more instances than its count, a cancel would let Marathon kill the surplus at once.
  const instances = counts.mostCounted + counts.unreachable.length;
  const scaleUpCall = { kind: "scale", running: app.definition, instances, force: true } as const;
  const move =
    counts.mostCounted > app.instances
      ? writeTo(app.id, scaleUpCall, `scale to ${instances}, which ends Marathon's roll; ${why}`)
      : cancelDeployment(app, lock, why);
  // The task that Marathon was about to stop must be seen to go before the operator stops another.
  const notBefore = now + KILL_LAG + Number(app.definition.taskKillGracePeriodSeconds ?? 0) * SECOND;
  const rollout = activeRollout(fleet);
  return combine(move, rollout && { stateChanges: { rollout: { ...rollout, notBefore } } });
}
