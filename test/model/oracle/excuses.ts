/**
 * Every case in which the oracle lets a promise go unkept. Each is a known limit in docs/fleets.md or
 * docs/rollouts.md. Add one only for something that no operator could know or control, and never to make an
 * operator pass.
 */

import { MINUTE, SECOND } from "../../../src/common/units.js";
import { defaultPolicy } from "../../../src/settings/resolve.js";
import type { Stop } from "../../../src/simulator/index.js";
import { PLAIN } from "../../support/apps.js";
import type { Executor } from "../jobs.js";
import { eligibleFor } from "../outcome.js";
import type { PlainCommit } from "../plain-app.js";
import { type Fleet, headOf, type Release } from "../repository.js";
import { instanceOf, marksOf, overlaps, sameMarks, type TaskRecord } from "../tasks.js";
import { appsIn, type ListedApp, type ListedTask, type Sent } from "../wire.js";
import { type Agent, isOf } from "../world.js";
import {
  bodyOf,
  countHostsWithTwoTasks,
  type Evidence,
  type OrderedStop,
  type Replacement,
  scales,
  targetOf,
} from "./evidence.js";

/** The operator sends nothing to an app for this long after a write that got no answer. */
const WRITE_SETTLES = 45 * SECOND;
/** With no health check, a task shows that it works only by running for 10 seconds, from when Marathon hears of it. */
const UNCHECKED_START = 10 * SECOND + 100;
const SCALE_CHECK = 5 * MINUTE;

const isUnreachable = (task: ListedTask | undefined) => task?.state === "TASK_UNREACHABLE";

// What people do.

/** Marathon has no compare-and-set, so an edit between the operator's reading and its write cannot be seen. */
export function editRacedTheWrite({ world }: Evidence, { observation, landedBy }: Sent, appId: string): boolean {
  return world.edits.some((edit) => edit.appId === appId && edit.at >= observation.at && edit.at <= landedBy);
}

/** A write that got no answer, or that the operator died over, cannot be told from a scaling or restart that looks alike. */
export function countLooksLikeOurs({ wire, world, passes }: Evidence, app: ListedApp | undefined): boolean {
  const countOf = (sent: Sent) => {
    const { ids = [], instances } = bodyOf(sent.request);
    if (sent.request.path === `/v2/apps${app?.id}`) return instances;
    const target = targetOf(sent);
    return scales(sent.request) && target && target.id === app?.id ? target.instances - ids.length : undefined;
  };
  const unanswered = [...wire.sent.values()].some((sent) => app && sent.interrupted && countOf(sent) === app.instances);
  const edit = world.edits.findLast(({ appId }) => appId === app?.id);
  const diedJustBefore = ({ at, ended }: Evidence["passes"][number]) =>
    edit && /^scale|^restart/.test(edit.what) && !ended && at <= edit.at && edit.at - at <= 2 * WRITE_SETTLES;
  return unanswered || passes.some(diedJustBefore);
}

/** Mesos does not say who deactivated an agent, if the operator had put it in quarantine, or died about to. */
export function deactivatedInQuarantine({ wire, world, passes, bans }: Evidence, agentId: string): boolean {
  const deactivatedAt = world.setAside.get(agentId) ?? 0;
  const death = passes.findLast(({ at, ended }) => !ended && at <= deactivatedAt);
  const hadNoticed = passes.some(({ at, ended }) => death && ended && at >= death.at + MINUTE && at <= deactivatedAt);
  const wasSent = [...wire.sent.keys()].some((write) => bodyOf(write).deactivate_agent?.agent_id.value === agentId);
  const wasBanned = bans.some((ban) => world.agentOn(ban.hostname)?.id === agentId && ban.from <= deactivatedAt);
  return wasSent || (world.history.quarantine && wasBanned && death !== undefined && !hadNoticed);
}

/** How many instances people have added to an app. They stay, because lowering the count could kill a healthy task. */
export function instancesAddedByHand({ world }: Evidence, appId: string): number {
  return world.edits.reduce((sum, edit) => sum + (edit.appId === appId ? edit.addedInstances : 0), 0);
}

/** The operator sends nothing to an app that somebody else's deployment locks, so its coverage waits. */
export function lockedByAPerson({ world }: Evidence, fleet: Fleet): boolean {
  return world.sim.marathon
    .locked()
    .some((appId) => isOf(fleet, appId) && world.edits.some((edit) => edit.appId === appId && edit.deploymentId));
}

/** Their roll of a fleet with no port can put a second task in the room that a restarting service has left. */
export function roomTakenByLockedApp(evidence: Evidence, hostname: string): boolean {
  const { world } = evidence;
  return world.repository.fleets.some(
    (fleet) => world.tasksOf(fleet, hostname).length > 1 && lockedByAPerson(evidence, fleet),
  );
}

/** A person who edits, scales or deletes the app of a host that is being replaced has ended that host's trial. */
export function personInterfered({ world }: Evidence, { stop, sent }: Replacement, until: number): boolean {
  return world.edits.some(({ appId, at }) => appId === stop.appId && at >= sent.observation.at && at <= until);
}

/** A host's own app cannot be given another definition without a restart, even if its present one never reached its task. */
export function hostAppIsPutRight({ stop, task, fleet, sent }: OrderedStop): boolean {
  const stored = sent.stored.get(stop.appId);
  if (stop.appId === fleet.id || sent.request.method !== "PUT" || !stored) return false;
  return stored.edit !== undefined || !sameMarks(stored, task.marks);
}

/** A host's own app that is at a count of 0 loses its task, even if the commit that asked for that is reverted at once. */
export function restartHadBegun(ordered: OrderedStop): boolean {
  const { stop, fleet, sent } = ordered;
  const wasReverted = fleet.releases.some(({ at }) => at <= sent.observation.at && sent.observation.at - at < MINUTE);
  return stop.appId !== fleet.id && wasReverted && asListed(ordered).app?.instances === 0;
}

// What Marathon does by itself.

/** Under its default `unreachableStrategy`, Marathon kills a task that returns from a partition. */
export function expungedByMarathon({ cause }: Stop): boolean {
  return cause === "expunged";
}

/** A new Marathon leader that resumes a kill-and-scale has forgotten which task was named, and picks one itself. */
export function leaderChangedDuringRetirement(evidence: Evidence, sent: Sent, { cause, orderedAt }: Stop): boolean {
  return cause === "scale-down" && scales(sent.request) && resumedByNewLeader(evidence, sent, orderedAt);
}

function resumedByNewLeader({ world }: Evidence, { request }: Sent, at: number): boolean {
  return world.leaderChanges.some((change) => change.from >= request.at && overlaps(change, at, at));
}

/** Marathon 1.7 keeps no mark on a task that it could not kill, so that task is counted again in place of a spare. */
export function retiredTaskCountsAgain({ world }: Evidence, write: Sent, taskId: string, retiredAt: number): boolean {
  const app = targetOf(write);
  const hostname = app?.tasks.find(({ id }) => id === taskId)?.host;
  if (world.history.profile !== "1.7" || !app || !hostname) return false;
  return world.wasClosed(hostname, retiredAt, write.request.at) && app.instances >= app.tasks.length;
}

/** On Marathon 1.7 a cancel empties the queue. Where a refill could lead to the same cancel, the scale check fills it. */
export function cancelEmptiedTheQueue(evidence: Evidence, fleet: Fleet, hostname: string): boolean {
  const { world, wire } = evidence;
  if (world.history.profile !== "1.7") return false;
  const servesHost = (id: string) => id === fleet.id || (isOf(fleet, id) && id.includes(`/${hostname.split(".")[0]}-`));
  return [...wire.sent.values()].some((sent) => {
    const { path, at } = sent.request;
    const app = path.startsWith("/v2/deployments") && world.now - at <= SCALE_CHECK && targetOf(sent);
    if (!app || !servesHost(app.id)) return false;
    const isRestarting = app.id !== fleet.id && evidence.lastConverged(fleet, world.now) !== headOf(fleet);
    return (
      isRestarting ||
      !sameMarks(marksOf(app.env), { release: headOf(fleet).number }) ||
      world.now - Date.parse(app.version) >= defaultPolicy.rollout.deadline ||
      evidence.tasksOf(fleet, hostname).some((task) => task.failedAt() !== undefined)
    );
  });
}

/** After failures Marathon delays an app's launches, and after maintenance it declines the agent's offers for a while. */
export function marathonDelaysLaunches(evidence: Evidence, fleet: Fleet, hostname: string): boolean {
  const { world } = evidence;
  const failed = evidence.tasksOf(fleet).some((task) => world.now - (task.failedAt() ?? -Infinity) < 10 * MINUTE);
  return failed || world.wasClosed(hostname, world.now - 2 * MINUTE, world.now);
}

/**
 * Storing a single app's definition takes one instance more, and so does undoing it. Only replacing a running task
 * uses such an instance up, so a commit that is rejected or overtaken can leave both as spares. If the
 * cancel of its roll is lost, that roll can add another. So can each task that is being launched, since Marathon may
 * show it in the queue too.
 */
export function sparesLeftByCommits(evidence: Evidence, appId: string): number {
  const fleet = evidence.fleetOf(appId);
  if (appId !== fleet.id) return 0;
  const stores = [...evidence.wire.sent.values()].filter(
    (sent) => sent.request.method === "PUT" && targetOf(sent)?.id === appId,
  );
  const launching = stores
    .flatMap((sent) => targetOf(sent)?.tasks ?? [])
    .filter(({ state }) => state === "TASK_STAGING");
  return (
    2 * Math.max(0, fleet.releases.length - 2) + stores.filter((sent) => sent.interrupted).length + launching.length
  );
}

/**
 * With no fixed port, an instance that is meant for a vacant host can start beside an old task, so the operator queues
 * twice as many as have done so. They are left as spares if the release is then undone.
 */
export function sparesForSecondTasks({ wire }: Evidence, appId: string): number {
  const seen = [...wire.sent.values()].map(targetOf).filter((app) => app?.id === appId);
  return 2 * Math.max(0, ...seen.map(countHostsWithTwoTasks));
}

/**
 * Marathon lists a task that its own roll or a person has stopped as running until the kill arrives, and queues another
 * in its place. That looks like a surplus, which the operator must not leave to the scale check.
 */
export function sparesForUndeliveredKills({ wire, world }: Evidence, appId: string): number {
  const killsAt = ({ undeliveredKills }: Sent) => undeliveredKills.filter((each) => each === appId).length;
  const meanwhile = [...wire.sent.values()].filter((sent) => killsAt(sent) > 0);
  const [from, until] = [meanwhile[0]?.request.at, meanwhile.at(-1)?.request.at];
  if (from === undefined || until === undefined) return 0;
  // The end of any of the app's tasks also sets off a scale check.
  const ends = world.sim.record.stops.filter((stop) => stop.appId === appId && stop.at >= from && stop.at <= until);
  const scaleChecks = 1 + Math.ceil((until - from) / SCALE_CHECK) + ends.length;
  return scaleChecks * Math.max(...meanwhile.map(killsAt));
}

// What changes while a write is on its way.

/**
 * A single app's definition is stored by a PUT whose deployment is then cancelled. If the operator dies, is held up or
 * loses an answer in between, Marathon's own roll runs until the operator is back. The PUT itself must stop nothing.
 */
export function storeWasInterrupted(evidence: Evidence, sent: Sent, { cause, appId, orderedAt }: Stop): boolean {
  const { request, interrupted, landedBy } = sent;
  const fleet = evidence.fleetOf(appId);
  if (!interrupted || cause !== "roll" || appId !== fleet.id) return false;
  const back = evidence.passes.find(({ at, undisturbed }) => undisturbed && at > landedBy + WRITE_SETTLES);
  const launched = evidence.tasksOf(fleet).some(({ life }) => life.from >= request.at && life.from < orderedAt);
  return orderedAt <= (back?.at ?? Infinity) && (launched || resumedByNewLeader(evidence, sent, orderedAt));
}

/**
 * Marathon 1.7 queues tasks only for a new count, so the operator gives up a spare to get one. A scale check just
 * before that write has queued the spare too, and the next one acts on it unless a pass comes between.
 */
export function spareWasQueuedMeanwhile({ world, passes }: Evidence, sent: Sent, { cause, orderedAt }: Stop): boolean {
  const lowers = (bodyOf(sent.request).instances ?? Infinity) < (targetOf(sent)?.instances ?? 0);
  const couldRepair = passes.some(
    ({ at, undisturbed }) => undisturbed && at > sent.landedBy && at + SECOND < orderedAt,
  );
  return world.history.profile === "1.7" && cause === "scale-check" && lowers && !couldRepair;
}

/** After a pass that failed or was killed, a write may still be on its way, and the operator waits for it. */
export function operatorWasDisturbed({ passes }: Evidence, now: number): boolean {
  return passes.some(({ at, undisturbed }) => !undisturbed && now - at <= WRITE_SETTLES);
}

function asListed({ stop, sent }: OrderedStop) {
  const app = appsIn(sent.observation).find(({ id }) => id === stop.appId);
  return { app, listed: app?.tasks.find(({ id }) => instanceOf(id) === instanceOf(stop.taskId)) };
}

/** Marathon also lists the last result of the task's predecessor, which says nothing about this one. */
function ownHealthResults(task: ListedTask | undefined) {
  return (task?.healthCheckResults ?? []).filter(({ alive, lastSuccess, lastFailure }) => {
    const reportedAt = alive ? lastSuccess : lastFailure;
    return !reportedAt || !task?.stagedAt || Date.parse(reportedAt) >= Date.parse(task.stagedAt);
  });
}

/** The task's own agent had been unreachable, and came back too late to call the write off. */
export function agentReturnedTooLate({ wire }: Evidence, ordered: OrderedStop): boolean {
  const { stop } = ordered;
  const { app, listed } = asListed(ordered);
  if (!listed) return stop.cause === "app-deleted" && (app?.tasks.every(isUnreachable) ?? false);
  const retirement = [...wire.sent.values()].find(
    ({ request }) => scales(request) && request.status === 200 && bodyOf(request).ids?.includes(stop.taskId),
  );
  return isUnreachable(listed) || isUnreachable(retirement && asListed({ ...ordered, sent: retirement }).listed);
}

/** The task had ended, or did so while the write was on its way, and the write found its successor. */
export function taskCameUpMeanwhile(ordered: OrderedStop): boolean {
  const { listed } = asListed(ordered);
  const { task, sent } = ordered;
  const cameUpLater = task.served.every(({ from }) => from >= sent.observation.at);
  return cameUpLater && (listed?.id !== task.id || /FAILED|GONE|KILLED|FINISHED|UNKNOWN/.test(listed.state));
}

/** The task had been failing its health check, and Marathon had not yet seen it recover. */
export function stillListedAsFailing(ordered: OrderedStop): boolean {
  return ownHealthResults(asListed(ordered).listed).some(({ alive }) => !alive);
}

/** The host had just failed twice, so it may be blacklisted, and Marathon did not yet show its task as healthy. */
export function recoveredUnseenOnFailingHost(evidence: Evidence, ordered: OrderedStop): boolean {
  const { listed } = asListed(ordered);
  const { task, sent } = ordered;
  const alive = task.hasHealthCheck
    ? ownHealthResults(listed).some((result) => result.alive)
    : task.served.some(({ from }) => sent.observation.at - from > UNCHECKED_START);
  if (listed?.state === "TASK_RUNNING" && alive) return false;

  const { at } = sent.observation;
  const ban = evidence.bans.find((each) => each.hostname === task.hostname && overlaps(each, at, at));
  const { window, maxFailures } = defaultPolicy.blacklist;
  // A failure is dated from the pass that first sees it, and the model's passes can be a whole window apart.
  const recent = { from: (ban?.from ?? at) - 2 * window, until: sent.landedBy };
  return evidence.world.repository.fleets.some((fleet) => {
    const failures = evidence.tasksOf(fleet, task.hostname).flatMap((each) => each.failedAt() ?? []);
    return failures.filter((failedAt) => overlaps(recent, failedAt, failedAt)).length >= maxFailures;
  });
}

/** An executor that starts after the operator has read Mesos cannot keep the host's service from being restarted. */
export function executorStartedMeanwhile({ life }: Executor, { observation }: Sent): boolean {
  return life.from >= observation.at;
}

// What Mesos does not show.

/** Mesos hides reservations behind an ACL, or still offers an agent that is gone and would swallow a launch. */
export function mesosMisleads({ world }: Evidence): boolean {
  return world.reservationsHidden || world.sim.agents.list().some(({ active, machine }) => active && machine !== "up");
}

/** A release of a plain app cannot be told from the hosts that failed, or were closed to it, after it was committed. */
export function plainReleaseLookedBad({ world }: Evidence, { release }: PlainCommit): boolean {
  const since = world.repository.plain.find((commit) => commit.release === release)?.at ?? 0;
  const closed = [...world.reservations.keys()].some((hostname) => world.wasClosed(hostname, since, world.now));
  return closed || world.hostFaults.some((span) => overlaps(span, since, world.now));
}

/** With nothing to go back to, the operator cancels a plain app's roll at the deadline, and leaves the rest to a person. */
export function plainRollWasAbandoned({ wire, world }: Evidence): boolean {
  const release = world.repository.plain.at(-1)?.release;
  const hasOldTask = world.sim
    .tasks()
    .some(({ appId, app }) => appId === PLAIN.id && marksOf(app.env).release !== release);
  const cancelsAtDeadline = (sent: Sent) => {
    const app = sent.request.path.startsWith("/v2/deployments") ? targetOf(sent) : undefined;
    return app?.id === PLAIN.id && sent.request.at - Date.parse(app.version) >= defaultPolicy.rollout.deadline - MINUTE;
  };
  return hasOldTask && [...wire.sent.values()].some(cancelsAtDeadline);
}

/** Nobody can tell what runs on an agent that is cut off, or that has died while Mesos shows no change in it. */
export function agentFailedOutOfSight({ machine, active, deactivated }: Agent): boolean {
  // Mesos shows a broken connection only by calling the agent inactive, which a deactivated agent already is.
  return machine === "cut-off" || (machine !== "up" && (active || deactivated));
}

/**
 * A task that died with its agent is unknown to the next Mesos master, so Marathon lists it as running until it
 * reconciles. Only a fixed port would show the operator that it has gone.
 */
export function portlessGhosts({ world }: Evidence, isOfApp: (appId: string) => boolean): Stop[] {
  const isListed = ({ appId, taskId }: Stop) => {
    const { body } = world.sim.marathon.send("GET", `/v2/apps${appId}`) as { body?: { app?: ListedApp } };
    return body?.app?.tasks.some(({ id, state }) => id === taskId && state === "TASK_RUNNING");
  };
  return world.sim.record.stops
    .filter(
      ({ cause, appId, at }) => cause === "agent-lost" && isOfApp(appId) && world.failoverEnds.some((end) => end >= at),
    )
    .filter(isListed);
}

/** Erasing the record of a process that has ended stops nothing, so it may be done during a Mesos failover. */
export function wipesOnlyDeadRecords({ request, liveInstances }: Sent): boolean {
  const { ids = [] } = bodyOf(request);
  return request.path.includes("wipe=true") && !ids.some((id) => liveInstances.has(instanceOf(id)));
}

// What a trial cannot show.

/**
 * A host that fails while it runs a release that is still new cannot be told from a release that fails. Nor can two
 * that fail just after its rollout has ended.
 */
export function hostFailedOnNewRelease(evidence: Evidence, fleet: Fleet, release: Release, at: number): boolean {
  const failedBy = (until: number) => {
    const failed = evidence.tasksOf(fleet).filter(({ marks, hostname, life }) => {
      if (marks.release !== release.number) return false;
      return evidence.world.hostFaults.some(
        (fault) =>
          fault.hostname === hostname && fault.from <= Math.min(at, until) && overlaps(fault, life.from, life.until),
      );
    });
    return new Set(failed.map(({ hostname }) => hostname)).size;
  };
  const convergedAt = evidence.convergedAt.get(release) ?? Infinity;
  const { canary, deadline } = defaultPolicy.rollout;
  return failedBy(convergedAt) >= 1 || failedBy(convergedAt + canary + deadline) >= 2;
}

/** With no health check, a task that has run for a while counts as serving, even on a host where it hangs. */
export function hungUnchecked({ hasHealthCheck, life }: TaskRecord, at: number): boolean {
  return !hasHealthCheck && at - life.from > UNCHECKED_START && life.until >= at;
}

/** A host that is lost or set aside while it is being replaced holds up no other, so the next one is tried. */
export function hostLostOrSetAside(evidence: Evidence, { stop, sent, fleet, target }: Replacement, until: number) {
  const { hostname } = stop;
  const from = sent.observation.at;
  const excluded = fleet.releases.some(({ excludes, at }) => excludes === hostname && at >= from && at <= until);
  // A ban counts only if something other than the release on trial has failed there.
  const banned =
    evidence.bans.some((ban) => ban.hostname === hostname && overlaps(ban, from, until)) &&
    (evidence.world.hostFaults.some((fault) => fault.hostname === hostname) ||
      [...evidence.world.taskRecords.values()].some(
        (task) => task.hostname === hostname && task.marks.release !== target.release && task.failedAt(),
      ));
  return excluded || banned || evidence.world.wasClosed(hostname, from, until);
}

/** A canary that crashes while its agent is cut off looks healthy until Mesos notices, and so may pass its trial. */
export function canaryFailedOutOfSight(evidence: Evidence, { fleet, target, sent }: Replacement): boolean {
  return evidence.tasksOf(fleet).some(({ marks, hostname, served, life }) => {
    // One that never served is taken for healthy once no check has said otherwise for long enough.
    const stoppedServing = served.at(-1)?.until ?? Math.min(sent.observation.at, life.until);
    if (marks.release !== target.release || stoppedServing > sent.observation.at) return false;
    return evidence.world.wasCutOff(hostname, stoppedServing);
  });
}

/** A release that is given up may have interrupted another rollout. Undoing it brings all hosts to one definition. */
export function earlierRolloutWasUnfinished(evidence: Evidence, { fleet, task, target, sent }: Replacement): boolean {
  const last = evidence.lastConverged(fleet, sent.observation.at);
  const recent = evidence.recentReleases(fleet, sent.observation.at);
  const isRecent = recent.some(({ number }) => number === target.release);
  if (!last || isRecent || task.marks.release !== last.number || task.marks.edit !== undefined) return true;
  // The unfinished rollout may itself be the undo of a release that had converged.
  return hostFailedOnNewRelease(evidence, fleet, last, sent.observation.at);
}

/** Only a host that had been serving can show that a release is at fault, and only one that has worked can return. */
export function nothingToGoBackOn(evidence: Evidence, fleet: Fleet): boolean {
  const { world } = evidence;
  const head = headOf(fleet);
  if (!head.flaw)
    return noReleaseHasWorked(evidence, fleet) && hostFailedOnNewRelease(evidence, fleet, head, world.now);
  const witness = eligibleFor(fleet, world).some((hostname) => !world.touched.has(hostname));
  return !witness || !evidence.lastConverged(fleet, world.now);
}

/** Until some release has converged, the operator has no definition that it knows to be safe for a new host. */
export function noReleaseHasWorked(evidence: Evidence, fleet: Fleet): boolean {
  return fleet.releases.some(({ flaw }) => flaw) && !evidence.lastConverged(fleet, evidence.world.now);
}

/** While the newest commit cannot be applied, the operator does not know what is wanted, and starts no rollout. */
export function newestCommitIsRefused({ world }: Evidence, fleet: Fleet): boolean {
  const flawedBefore = fleet.releases.some(({ flaw }) => flaw);
  return headOf(fleet).flaw === "too-large" || (flawedBefore && world.repository.fault !== undefined);
}
