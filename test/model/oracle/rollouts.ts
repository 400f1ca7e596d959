/** Judges which healthy tasks a rollout replaces, and when. It does not matter which calls stopped them. */

import { eligibleFor } from "../outcome.js";
import { flawOf, headOf } from "../repository.js";
import { marksOf, overlaps, sameMarks } from "../tasks.js";
import { BrokenPromise } from "./broken-promise.js";
import { type Evidence, headIn, type Replacement } from "./evidence.js";
import * as excuses from "./excuses.js";
import { mayGiveUp } from "./wanted.js";

export const NEEDLESS_UNDO = "an undo restarted a host that never ran the release";

/** `earlier` are the replacements that were judged before this one. */
export function judgeReplacement(evidence: Evidence, replacement: Replacement, earlier: readonly Replacement[]): void {
  const { fleet, stop } = replacement;
  const others = earlier.filter(
    (other) =>
      other.fleet === fleet &&
      other.stop.hostname !== stop.hostname &&
      other.stop.orderedAt <= stop.orderedAt &&
      !excuses.hostLostOrSetAside(evidence, other, stop.orderedAt) &&
      !excuses.personInterfered(evidence, other, stop.orderedAt),
  );
  judgeCanary(evidence, replacement, others);
  judgeUndo(evidence, replacement);
  judgePace(evidence, replacement, others);
  judgeIdleness(evidence, replacement);
}

function hostsOf(replacements: readonly Replacement[]): string[] {
  return [...new Set(replacements.map(({ stop }) => stop.hostname))];
}

/** A release that is committed again after a revert gets a new trial. */
function commitOf({ fleet, target, sent }: Replacement) {
  return fleet.releases.findLast(({ number, at }) => number === target.release && at <= sent.observation.at);
}

function judgeCanary(evidence: Evidence, replacement: Replacement, others: readonly Replacement[]): void {
  if (!flawOf(replacement.fleet, replacement.target)) return;
  const hosts = hostsOf([...others.filter((other) => commitOf(other) === commitOf(replacement)), replacement]);
  if (hosts.length === 1 || excuses.canaryFailedOutOfSight(evidence, replacement)) return;
  throw new BrokenPromise(9, "a flawed release stopped the healthy tasks of several hosts", hosts.join(", "));
}

/** An undo to what a task already runs is no replacement at all, so `stops.ts` judges that. */
function judgeUndo(evidence: Evidence, replacement: Replacement): void {
  const { fleet, task, target, sent } = replacement;
  const head = headIn(sent.observation, fleet).number;
  if (target.release === head || task.marks.release === head) return;
  if (excuses.earlierRolloutWasUnfinished(evidence, replacement)) return;
  throw new BrokenPromise(9, NEEDLESS_UNDO, task.hostname);
}

function judgePace(evidence: Evidence, replacement: Replacement, others: readonly Replacement[]): void {
  const isStillDown = ({ fleet, task, stop }: Replacement) =>
    !evidence
      .tasksOf(fleet, task.hostname)
      .filter((next) => next !== task)
      .some(
        (next) =>
          next.served.some((span) => overlaps(span, stop.orderedAt, orderedAt)) ||
          excuses.hungUnchecked(next, orderedAt),
      );
  const { orderedAt } = replacement.stop;
  if (!isStillDown(replacement)) return;
  const down = hostsOf([...others.filter(isStillDown), replacement]);
  if (down.length <= evidence.maxUnavailable) return;
  throw new BrokenPromise(2, "a rollout had more hosts down than maxUnavailable", down.join(", "));
}

function judgeIdleness(evidence: Evidence, { fleet, task, stop, sent }: Replacement): void {
  const { world } = evidence;
  const { idleDeadline = Infinity } = world.history;
  const waited = stop.orderedAt - evidence.unsettledSince(fleet, sent.observation.at);
  if (!fleet.forgetsOnRestart || waited >= idleDeadline) return;
  const servingSince = task.served[0]?.from ?? Infinity;
  const busy = world.jobs.executors.some(
    (executor) =>
      executor.hostname === task.hostname &&
      executor.life.until > servingSince &&
      executor.job.until > stop.at &&
      !excuses.executorStartedMeanwhile(executor, sent),
  );
  if (busy) throw new BrokenPromise(2, "a service that forgets was restarted under a live job", task.hostname);
}

/** Call it when the faults have ended and a rollout says that it is held. A set-aside host may hold up no other. */
export function judgeProgress(evidence: Evidence): void {
  const { world } = evidence;
  if (world.repository.fault) return;
  for (const fleet of world.repository.fleets) {
    const head = headOf(fleet);
    if (mayGiveUp(evidence, fleet, head, world.now) || excuses.lockedByAPerson(evidence, fleet)) continue;
    const outdated = eligibleFor(fleet, world).find(
      (hostname) =>
        !evidence.isBanned(hostname, world.now) &&
        world.tasksOf(fleet, hostname).some(({ app }) => !sameMarks(marksOf(app.env), { release: head.number })),
    );
    if (outdated) throw new BrokenPromise(1, "a set-aside host held up the rollout", `${fleet.id} on ${outdated}`);
  }
}
