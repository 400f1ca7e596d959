/** Watches a change that Marathon rolls through a plain app, and rejects the commit that breaks it. */

import { formatDuration } from "../../common/units.js";
import { type LiveTask, liveTasksOf } from "../coverage/health.js";
import { describeTaskEnd, failedTasks } from "../coverage/task-failures.js";
import { cancel, DEPLOYING, lockOn } from "../layouts/pending-writes.js";
import { tallyOf } from "../layouts/tally.js";
import { combine, type Decision, notice, type PlanContext } from "../model/context.js";
import type { Rollout } from "../model/state.js";
import { beginRollout, canGoBack, isProven, openRollout } from "../rollout/lifecycle.js";
import { isWatching } from "../rollout/model.js";
import type { PlainApp } from "./plan.js";

export function watchPlainRollout(plain: PlainApp, context: PlanContext): Decision {
  const { app, working } = plain;
  const { now, policy, marathon } = context;
  const lock = lockOn(app, context);
  const updated = working.filter((live) => !live.outdated).length;
  const before = openRollout(plain) ?? (lock && beginRollout(plain, [], now));
  // With no daemon, a roll ends unseen. What goes wrong hours later does not tell against a release that still runs.
  const endedLongAgo = !lock && before !== undefined && !isWatching(before, policy.rollout, now);
  const survivors = endedLongAgo ? soundTasks(plain, context).filter((live) => !live.outdated) : [];
  if (survivors.some(({ condition }) => condition === "up")) return succeed(plain, undefined, context);
  if (survivors.length > 0) return DEPLOYING;
  if (!lock && updated >= app.instances) return succeed(plain, before, context);
  if (!before) return watchProbation(plain, context);

  const rollout = updated > before.done ? { ...before, done: updated, progressAt: now } : before;
  const isUndoable = canGoBack(plain) && (lock?.action ?? "restart") === "restart";
  const crash = isUndoable ? crashOf(rollout, plain, context) : undefined;
  if (crash) return reject(plain, crash, context);
  if (now - rollout.progressAt < policy.rollout.deadline) return combine({ remember: { rollout } }, DEPLOYING);

  const reason = `its deployment made no progress for ${formatDuration(policy.rollout.deadline)}`;
  if (isUndoable) return reject(plain, reason, context);
  if (!lock) return { remember: { rollout: undefined } };
  // Once unlocked, Marathon would kill running tasks to make room for the pending ones.
  const { live, held } = tallyOf(app, marathon);
  if (live > 0 && held > app.instances) return notice("roll-held", `${reason}; commit a fix`);
  return cancel(app, lock, reason);
}

/** Marathon calls a task with no health check a success as soon as it starts, so the release stays on probation. */
function succeed(plain: PlainApp, rollout: Rollout | undefined, { now, policy }: PlanContext): Decision {
  const previous = isProven(plain) ? undefined : plain.state.good;
  const probation = rollout && previous ? { ...rollout, previous, progressAt: now } : plain.state.probation;
  const isWatched = probation && isWatching(probation, policy.rollout, now);
  return { remember: { good: plain.target, rollout: undefined, probation: isWatched ? probation : undefined } };
}

function watchProbation(plain: PlainApp, context: PlanContext): Decision {
  const { probation } = plain.state;
  if (probation?.fingerprint !== plain.fingerprint) return {};
  const crash = isWatching(probation, context.policy.rollout, context.now) && crashOf(probation, plain, context);
  return crash
    ? combine(reject(plain, crash, context), { remember: { good: probation.previous, probation: undefined } })
    : {};
}

/** One crash may be its host's fault. The release is to blame when none of the tasks that had come up is left. */
function crashOf({ startedAt, progressAt }: Rollout, plain: PlainApp, context: PlanContext): string | undefined {
  const { app } = plain;
  const hasLasted = ({ task, condition }: LiveTask) => condition === "up" && (task.startedAt ?? 0) <= progressAt;
  if (context.incompleteObservation || soundTasks(plain, context).some(hasLasted)) return undefined;
  const failure = failedTasks([app], context).find(
    ({ event: { at, version = 0 } }) => at >= startedAt && version >= app.configVersion,
  );
  return failure && `its task on ${failure.event.hostname} ${describeTaskEnd(failure.event)}`;
}

/** Unlike the working ones, these include tasks whose health result a new leader has yet to learn. */
function soundTasks({ app }: PlainApp, context: PlanContext): LiveTask[] {
  return liveTasksOf(app, context).filter(({ condition }) => condition !== "failing");
}

function reject({ fingerprint }: PlainApp, reason: string, { now }: PlanContext): Decision {
  return { remember: { rejected: { fingerprint, reason, at: now } } };
}
