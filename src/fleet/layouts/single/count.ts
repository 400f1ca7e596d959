/** Raises the count of a single app, so that Marathon has an instance queued for each host that needs one. */

import { formatList, pluralize } from "../../../common/text.js";
import { SECOND } from "../../../common/units.js";
import { atLeast } from "../../../common/version.js";
import { type Decision, notice, type PlanContext, writeTo } from "../../model/context.js";
import { entryOf } from "../../model/state.js";
import { type Host, hostnamesOf } from "../../placement/hosts.js";
import { fitsWithinCount } from "../instance-counts.js";
import { DEPLOYING, lockOn, scaleApp } from "../pending-writes.js";
import { hasFoundNoPlace, neededInstances, type SingleFleet, spareInstances } from "./fleet.js";

/** After this long, a decline cannot date from when the host still had a task. */
const NEXT_OFFER = 30 * SECOND;

export function scaleUp(fleet: SingleFleet): Decision | undefined {
  const { app, hosts, needingInstance, vacant, withRoomForSecond } = fleet;
  if (needingInstance.length === 0 || neededInstances(fleet) <= app.instances) return undefined;
  // Instances meant for a vacant host can land beside old tasks instead, so each round sends twice as many.
  const withTwoTasks = vacant.length > 0 ? hosts.filter((host) => host.live.length > 1).length : 0;
  const extra = Math.min(withTwoTasks, withRoomForSecond.filter((host) => !needingInstance.includes(host)).length);
  const why =
    vacant.length > 0 ? `cover ${formatList(hostnamesOf(vacant))}` : "start new tasks in place of outdated ones";
  return scaleApp(app, neededInstances(fleet) + extra, why);
}

/**
 * A cancel can come before its deployment has queued anything, and before 1.8 it empties the queue. Only a new count
 * fills it before the next scale check.
 */
export function refillQueue(fleet: SingleFleet, context: PlanContext): Decision | undefined {
  const { app, counts, needingInstance } = fleet;
  if (needingInstance.length === 0 || app.queue.count > 0 || lockOn(app, context)) return undefined;
  const lower = { ...app, instances: app.instances - 1 };
  if (!fitsWithinCount(lower, counts)) return undefined;
  // With nothing queued, a count that covers every record leaves Marathon nothing to kill.
  const mayLower = !atLeast(context.marathon.version, 1, 8) && spareInstances(fleet) > 0;
  const why = `queue a task for ${formatList(hostnamesOf(needingInstance))}`;
  return scaleApp(app, mayLower ? lower.instances : app.instances + 1, why);
}

/** From 1.8 on, a spare keeps the constraints that it was queued with. A host that they exclude needs a new instance. */
export function bypassOldSpares({ app, hosts, state }: SingleFleet, context: PlanContext): Decision | undefined {
  const { marathon, now } = context;
  if (!atLeast(marathon.version, 1, 8) || app.queue.count === 0 || app.queue.delay > 0) return undefined;
  const isShutOut = ({ hostname, live, inactiveTasks }: Host) => {
    const decline = live.length + inactiveTasks.length === 0 ? entryOf(state.declined ?? {}, hostname) : undefined;
    if (!decline?.reasons.includes("UnfulfilledConstraint")) return false;
    const hasLasted = now - Math.max(decline.since, app.lastFailure?.at ?? 0) >= NEXT_OFFER;
    // If an instance that was added since has not started either, more would not help.
    return hasLasted && app.queue.count <= (decline.queued ?? 0);
  };
  const shutOut = hosts.filter(isShutOut);
  if (shutOut.length === 0) return undefined;
  const why = `cover ${formatList(hostnamesOf(shutOut))}, where the pending instances may not start`;
  return scaleApp(app, app.instances + shutOut.length, why);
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
 * The count is never lowered to drop a spare. From 1.8 on, that kills a running task and keeps the pending one. Before
 * 1.8, the launch stays queued, and once an agent takes it, Marathon kills a task of its own choice.
 */
export function reportSpares(fleet: SingleFleet, { incompleteObservation, now }: PlanContext): Decision | undefined {
  const spare = spareInstances(fleet);
  if (spare === 0 || incompleteObservation) return undefined;
  if (maySpareStart(fleet, now)) return DEPLOYING;
  const cause = "lowering the count could kill a healthy task";
  const fix = "it does no harm, and the next new agent or roll takes it";
  return notice("spare", `${pluralize(spare, "spare instance")} pending, since ${cause}; ${fix}`);
}

/** A spare can start beside an old task. With the constraints that it was queued with, it can start on an excluded host. */
function maySpareStart({ app, hosts, withRoomForSecond }: SingleFleet, now: number): boolean {
  const isExcludedNow = ({ ineligibleReason }: Host) => ineligibleReason?.code === "constraint";
  return (
    app.queue.count > 0 && !hasFoundNoPlace(app, now) && (withRoomForSecond.length > 0 || hosts.some(isExcludedNow))
  );
}
