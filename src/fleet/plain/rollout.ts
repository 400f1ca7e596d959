/** Watches a change that Marathon rolls through a plain app, and rejects the commit that breaks it. */

import { formatDuration } from "../../common/units.js";
import { type LiveTask, liveTasksOf } from "../coverage/health.js";
import { describeTaskEnd, failedTasks } from "../coverage/task-failures.js";
import { countInstances } from "../layouts/instance-counts.js";
import { cancelDeployment, DEPLOYING, lockOn } from "../layouts/pending-writes.js";
import { combine, type Decision, notice, type PlanContext } from "../model/context.js";
import type { Rollout } from "../model/state.js";
import { activeRollout, beginRollout, canUndo, isProven } from "../rollout/lifecycle.js";
import { isOnProbation } from "../rollout/model.js";
import type { PlainApp } from "./plan.js";

export function watchPlainRollout(plain: PlainApp, context: PlanContext): Decision {
  const { app, working } = plain;
  const { now, policy } = context;
  const lock = lockOn(app, context);
  const updated = working.filter((live) => !live.outdated).length;
  const before = activeRollout(plain) ?? (lock && beginRollout(plain, [], now));
  const endedLongAgo = !lock && before !== undefined && !isOnProbation(before, policy.rollout, now);
  const lateResult = endedLongAgo ? acceptIfStillRunning(plain, context) : undefined;
  if (lateResult) return lateResult;
  if (!lock && updated >= app.instances) return acceptRelease(plain, before, context);
  if (!before) return watchProbation(plain, context);
  const startsAgain = updated > before.done || !canAnyTaskStart(context);
  const done = Math.max(updated, before.done);
  return checkProgress(startsAgain ? { ...before, done, progressAt: now } : before, plain, context);
}

/** While Mesos offers no agent at all, a deployment that makes no progress says nothing about its release. */
function canAnyTaskStart({ mesos }: PlanContext): boolean {
  return !mesos || mesos.agents.some(({ active, deactivated }) => active && !deactivated);
}

/** With no daemon, a deployment ends unseen. A failure hours later does not count against a release that still runs. */
function acceptIfStillRunning(plain: PlainApp, context: PlanContext): Decision | undefined {
  const updated = tasksNotFailing(plain, context).filter((live) => !live.outdated);
  if (updated.some(({ condition }) => condition === "up")) return acceptRelease(plain, undefined, context);
  return updated.length > 0 ? DEPLOYING : undefined;
}

/** Rejects a release that crashes or misses the deadline. With nothing to go back to, it only ends the deployment. */
function checkProgress(rollout: Rollout, plain: PlainApp, context: PlanContext): Decision {
  const { app } = plain;
  const { now, policy, marathon } = context;
  const lock = lockOn(app, context);
  const isUndoable = canUndo(plain) && (lock?.action ?? "restart") === "restart";
  const crash = isUndoable ? findCrash(rollout, plain, context) : undefined;
  if (crash) return rejectRelease(plain, crash, context);
  if (now - rollout.progressAt < policy.rollout.deadline) return combine({ stateChanges: { rollout } }, DEPLOYING);

  const reason = `its deployment made no progress for ${formatDuration(policy.rollout.deadline)}`;
  if (isUndoable) return rejectRelease(plain, reason, context);
  if (!lock) return { stateChanges: { rollout: undefined } };
  // If the deployment were cancelled, Marathon would kill running tasks to make room for the pending ones.
  const { live, mostCounted } = countInstances(app, marathon);
  if (live > 0 && mostCounted > app.instances) return notice("roll-held", `${reason}; commit a fix`);
  return cancelDeployment(app, lock, reason);
}

/** Marathon calls a task with no health check a success as soon as it starts, so the release stays on probation. */
function acceptRelease(plain: PlainApp, rollout: Rollout | undefined, { now, policy }: PlanContext): Decision {
  const previous = isProven(plain) ? undefined : plain.state.good;
  const probation = rollout && previous ? { ...rollout, previous, progressAt: now } : plain.state.probation;
  const isWatched = probation && isOnProbation(probation, policy.rollout, now);
  return { stateChanges: { good: plain.target, rollout: undefined, probation: isWatched ? probation : undefined } };
}

function watchProbation(plain: PlainApp, context: PlanContext): Decision {
  const { probation } = plain.state;
  if (probation?.fingerprint !== plain.fingerprint) return {};
  const crash = isOnProbation(probation, context.policy.rollout, context.now) && findCrash(probation, plain, context);
  return crash
    ? combine(rejectRelease(plain, crash, context), {
        stateChanges: { good: probation.previous, probation: undefined },
      })
    : {};
}

/** One crash may be the host's fault, so the release is blamed only when none of the tasks that had come up is left. */
function findCrash({ startedAt, progressAt }: Rollout, plain: PlainApp, context: PlanContext): string | undefined {
  const { app } = plain;
  const hasStayedUp = ({ task, condition }: LiveTask) => condition === "up" && (task.startedAt ?? 0) <= progressAt;
  if (context.incompleteObservation || tasksNotFailing(plain, context).some(hasStayedUp)) return undefined;
  const failure = failedTasks([app], context).find(
    ({ event: { at, version = 0 } }) => at >= startedAt && version >= app.configVersion,
  );
  return failure && `its task on ${failure.event.hostname} ${describeTaskEnd(failure.event)}`;
}

/** Unlike the working tasks, these include the ones for which a new Marathon leader has no health result yet. */
function tasksNotFailing({ app }: PlainApp, context: PlanContext): LiveTask[] {
  return liveTasksOf(app, context).filter(({ condition }) => condition !== "failing");
}

function rejectRelease({ fingerprint }: PlainApp, reason: string, { now }: PlanContext): Decision {
  return { stateChanges: { rejected: { fingerprint, reason, at: now } } };
}
