/** Sends a single-app fleet its new definition, with the count and strategy under which the roll is safe. */

import { counted } from "../../../common/text.js";
import { atLeast } from "../../../common/version.js";
import { traitsOf } from "../../../descriptor/traits.js";
import { combine, type Decision, notice, type PlanContext, put } from "../../context.js";
import { hostsOf } from "../../departures.js";
import { currentFailure } from "../../health.js";
import { type Host, isExcluded, isUp } from "../../placement/survey.js";
import { beginRollout, forgetsOnRestart, irreplaceable, maxUnavailable } from "../../rollout/admission.js";
import { complete, keeping } from "../definition.js";
import { isOverdue, lockOn } from "../pending-writes.js";
import type { SingleFleet } from "./count.js";

export function startRoll(fleet: SingleFleet, context: PlanContext): Decision {
  const { app, tally, vacant } = fleet;
  // Before 1.8, a change that starts nothing leaves the queued launches on the definition that they had.
  const fewest = app.queue.count > 0 && !atLeast(context.marathon.version, 1, 8) ? 1 : 0;
  // Agents that joined during a roll wait for its end: a higher count would open a second lane.
  const instances = Math.max(fewest, tally.live, Math.min(app.instances, tally.live + vacant.length));
  const broken = fleet.hosts.filter((host) => isBroken(host, fleet));
  const records = Math.max(instances, tally.held);
  // Nothing can be retired under an earlier roll that is unsafe to cancel, so this one has to stop the excluded tasks.
  const wedged = lockOn(app, context)?.action === "restart" && tally.held > app.instances;
  const stranded = fleet.hosts.filter((host) => host.refusal && host.live.length > 0 && !(wedged && isExcluded(host)));
  // A broken host need not wait for a stranded one, if Marathon can be made to stop nothing that is healthy.
  const repairOnly =
    stranded.length > 0 && broken.length > 0 && stopsUnhealthyFirst(fleet, context) && !fleet.target.upgradeStrategy;
  const hold =
    untimely(fleet, stranded, context) ??
    (repairOnly ? undefined : irreplaceable(stranded)) ??
    inFlux(fleet, broken, context) ??
    unsafeStrategy(fleet, instances, context) ??
    tooManySpares(fleet, records - instances, context);
  if (hold) return hold;

  const lanes = repairOnly ? 0 : maxUnavailable(fleet, context);
  // Marathon kills the difference between the tasks that it counts as healthy and this number.
  const minHealthy = stopsUnhealthyFirst(fleet, context)
    ? instances - broken.length - lanes
    : records - Math.max(0, lanes - broken.length);
  const definition = complete(fleet.target, instances, keeping(minHealthy, instances));
  const force = lockOn(app, context) !== undefined;
  return combine(put(fleet, definition, force, describe(fleet, instances, context)), {
    remember: { rollout: beginRollout(fleet, fleet.hosts, context.now) },
  });
}

/** Known to be down. A task that is merely starting may be healthy by the time Marathon counts. */
function isBroken(host: Host, fleet: SingleFleet): boolean {
  if (isUp(host) || host.refusal) return false;
  const [live] = host.live;
  if (!live) return host.records.length > 0;
  return live.condition === "failing" || fleet.goingBack || currentFailure(fleet.app, host.hostname) !== undefined;
}

/** Otherwise Marathon picks its victims blindly, and counts pending and unhealthy instances as healthy. */
function stopsUnhealthyFirst({ app }: SingleFleet, { marathon }: PlanContext): boolean {
  return atLeast(marathon.version, 1, 10) && traitsOf(app.definition).healthCheck === "mesos";
}

function untimely(fleet: SingleFleet, stranded: readonly Host[], context: PlanContext): Decision | undefined {
  if (context.doubt) return notice("roll-held", `the roll waits: ${context.doubt}`);
  if (fleet.tally.unreachable.length > 0) {
    const fact = `the task on ${hostsOf(fleet.tally.unreachable)} is unreachable, and could not be replaced`;
    return notice("roll-held", `${fact}; the roll starts once it is back, or retired after the grace period`);
  }
  return stranded.some(isExcluded)
    ? notice("roll-held", "the roll starts once the tasks on hosts that the fleet now excludes are retired")
    : undefined;
}

function inFlux(fleet: SingleFleet, broken: readonly Host[], context: PlanContext): Decision | undefined {
  const lock = lockOn(fleet.app, context);
  const scaling = lock?.action === "scale" && !isOverdue(lock, context.now) && broken.length === 0;
  return scaling || fleet.tally.killing > 0
    ? notice("roll-held", "the roll waits for tasks that are starting or stopping")
    : undefined;
}

function unsafeStrategy({ target }: SingleFleet, instances: number, { marathon }: PlanContext): Decision | undefined {
  const { upgradeStrategy, fixedPorts } = traitsOf(target);
  if (!upgradeStrategy || fixedPorts.length === 0 || instances === 0) return undefined;
  const { minimumHealthCapacity, maximumOverCapacity } = upgradeStrategy;
  const fix = 'remove "upgradeStrategy", and the operator supplies one that suits the fleet';
  if (Math.ceil(instances * minimumHealthCapacity) >= instances) {
    const cause = `minimumHealthCapacity ${minimumHealthCapacity} lets none of ${counted(instances, "task")} stop`;
    return notice("roll-refused", `${cause}, so no port would ever come free; ${fix}`);
  }
  if (atLeast(marathon.version, 1, 8) && Math.floor(instances * (1 + maximumOverCapacity)) > instances) {
    const cause = "with maximumOverCapacity above 0, a change of Marathon's leader would kill tasks wholesale";
    return notice("roll-refused", `${cause}; ${fix}`);
  }
  return undefined;
}

/** A roll begins by killing as many instances as the count drops by. */
function tooManySpares(fleet: SingleFleet, spare: number, context: PlanContext): Decision | undefined {
  if (spare <= maxUnavailable(fleet, context) || stopsUnhealthyFirst(fleet, context)) return undefined;
  const cause = `Marathon would stop ${spare} running tasks at once in place of as many pending instances`;
  const unfinished = fleet.hosts.some((host) => host.live.some((live) => live.outdated));
  const useUp = unfinished
    ? `first commit the definition that Marathon holds and let --allow-restart ${fleet.id} use them up`
    : "add agents to take them";
  const fix = `${useUp}, or accept it with --max-unavailable ${spare}`;
  return notice("roll-refused", `${cause}; ${fix}`);
}

function describe(fleet: SingleFleet, instances: number, context: PlanContext): string {
  const what = fleet.goingBack ? "put the last good definition back" : "roll out the descriptor";
  if (fleet.tally.live === 0) return `${what}: no task is running, so none restarts`;
  const stated = traitsOf(fleet.target).upgradeStrategy?.minimumHealthCapacity;
  const lanes = stated === undefined ? maxUnavailable(fleet, context) : instances - Math.ceil(instances * stated);
  // Most tasks never ran a definition that is being undone.
  const harm = forgetsOnRestart(fleet, fleet.goingBack ? fleet.target : fleet.app.definition)
    ? "; jobs with files on those hosts will fail"
    : "";
  return `${what}: restarts ${counted(fleet.tally.live, "task")}, ${Math.max(1, lanes)} at a time${harm}`;
}
