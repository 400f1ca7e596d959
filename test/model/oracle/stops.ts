/** Asks of each task that has stopped whether the operator stopped it, and whether it had reason to. */

import type { Stop, StopCause } from "../../../src/simulator/index.js";
import { PLAIN } from "../../support/apps.js";
import { flawOf } from "../repository.js";
import { instanceOf, type Marks, marksOf, sameMarks } from "../tasks.js";
import { appsIn } from "../wire.js";
import { BrokenPromise } from "./broken-promise.js";
import { bodyOf, type Evidence, headIn, type OrderedStop, type Replacement, spell } from "./evidence.js";
import * as excuses from "./excuses.js";
import { NEEDLESS_UNDO } from "./rollouts.js";
import { mayExclude, mayFallBack } from "./wanted.js";

/** Causes that lie with the task or its agent. */
const OWN_DOING: readonly StopCause[] = ["exit", "agent-lost", "drain", "health-check"];

/** Gives the stop back if it is part of a rollout, which has rules of its own. */
export function judgeStop(evidence: Evidence, stop: Stop): Replacement | undefined {
  const { cause, write, appId, taskId, hostname } = stop;
  if (appId === PLAIN.id) return undefined;
  if (OWN_DOING.includes(cause) || write?.byHand || excuses.expungedByMarathon(stop)) return undefined;
  const sent = write && evidence.wire.sent.get(write);
  if (sent && excuses.editRacedTheWrite(evidence, sent, appId)) return undefined;
  if (sent && excuses.leaderChangedDuringRetirement(evidence, sent, stop)) return undefined;
  if (sent && excuses.storeWasInterrupted(evidence, sent, stop)) return undefined;
  if (sent && excuses.spareWasQueuedMeanwhile(evidence, sent, stop)) return undefined;
  const detail = `${taskId} on ${hostname}, after ${write && spell(write)}`;
  if (sent?.observation.doubtful && write?.method === "PUT") {
    throw new BrokenPromise(4, "something was stopped or scaled down during a Mesos failover", detail);
  }

  const fleet = evidence.fleetOf(appId);
  const task = evidence.world.taskRecords.get(taskId);
  // A task of a flawed release is about to fail, even if it still serves.
  if (!stop.healthy || (task && flawOf(fleet, task.marks))) return undefined;
  // Marathon picked the task itself because a count was wrong, unless a host's own app was given a count of 0.
  const emptiesHost = appId !== fleet.id && write && (write.method === "PUT" || bodyOf(write).instances === 0);
  const picked = (cause === "scale-check" || cause === "scale-down") && !emptiesHost;
  if (sent && task && !picked) {
    const ordered = { stop, task, fleet, sent };
    if (isUnwanted(evidence, ordered) || isExcused(evidence, ordered)) return undefined;
    const replacement = asReplacement(evidence, ordered);
    if (replacement) return replacement;
    if (excuses.hostAppIsPutRight(ordered) || excuses.restartHadBegun(ordered)) return undefined;
    if (isUndoOfNothing(ordered)) throw new BrokenPromise(9, NEEDLESS_UNDO, detail);
  }
  throw new BrokenPromise(2, `a healthy task was stopped (${cause})`, detail);
}

/** The host is excluded, or keeps another task that is no worse. */
function isUnwanted(evidence: Evidence, { stop, fleet, sent }: OrderedStop): boolean {
  if (mayExclude(evidence, fleet, stop.hostname, sent.observation)) return true;
  const named = [stop.taskId, ...(bodyOf(sent.request).ids ?? [])].map(instanceOf);
  const listed = appsIn(sent.observation).find(({ id }) => id === stop.appId)?.tasks ?? [];
  return listed.some(({ id, host, state }) => {
    const twin = evidence.world.taskRecords.get(id);
    const stays = host === stop.hostname && state === "TASK_RUNNING" && !named.includes(instanceOf(id));
    return stays && twin && (!flawOf(fleet, twin.marks) || excuses.noReleaseHasWorked(evidence, fleet));
  });
}

function isExcused(evidence: Evidence, ordered: OrderedStop): boolean {
  return (
    excuses.agentReturnedTooLate(evidence, ordered) ||
    excuses.taskCameUpMeanwhile(ordered) ||
    excuses.stillListedAsFailing(ordered) ||
    excuses.recoveredUnseenOnFailingHost(evidence, ordered)
  );
}

/** The definition that Marathon holds once the write has landed. */
function storedAfter({ stop, sent }: OrderedStop): Marks | undefined {
  return sent.request.method === "PUT" ? marksOf(bodyOf(sent.request).env) : sent.stored.get(stop.appId);
}

/** An earlier release has been put back, and the task was running it all along. */
function isUndoOfNothing(ordered: OrderedStop): boolean {
  const { task, fleet, sent } = ordered;
  const stored = storedAfter(ordered);
  return (
    stored !== undefined && sameMarks(task.marks, stored) && stored.release !== headIn(sent.observation, fleet).number
  );
}

/** A task is outdated by what it runs. Stopping it helps only if Marathon then holds a definition that is wanted. */
function asReplacement(evidence: Evidence, ordered: OrderedStop): Replacement | undefined {
  const { task, fleet, sent } = ordered;
  const target = storedAfter(ordered);
  if (!target || sameMarks(task.marks, target)) return undefined;
  const isHead = sameMarks(target, { release: headIn(sent.observation, fleet).number });
  return isHead || mayFallBack(evidence, fleet, sent.observation) ? { ...ordered, target } : undefined;
}
