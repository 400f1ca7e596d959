/** An app that is no fleet: Marathon gets it as written, count included. */

import { counted } from "../common/text.js";
import { formatDuration } from "../common/units.js";
import { numberOf } from "../descriptor/json.js";
import { traitsOf } from "../descriptor/traits.js";
import type { Change } from "../descriptor/types.js";
import type { App } from "./cluster.js";
import { acts, combine, type Decision, type DesiredApp, notice, type PlanContext, put } from "./context.js";
import { liveTasksOf } from "./health.js";
import { changesOf, differencesFrom } from "./layouts/compare.js";
import { cancel, DEPLOYING, type Lock, lockOn, scale, writeBlocker } from "./layouts/pending-writes.js";
import { tallyOf } from "./layouts/tally.js";
import { unusableRole } from "./placement/roles.js";
import { restartHold } from "./rollout/admission.js";
import { beginRollout, canGoBack, openRollout } from "./rollout/lifecycle.js";

export function planPlainApp(desired: DesiredApp, context: PlanContext): Required<Decision> & { changes: Change[] } {
  const { id, target } = desired;
  const app = context.marathon.apps.get(id);
  const changes = app ? changesOf(differencesFrom(target, app.definition, context), context) : [];
  const instances = numberOf(target.instances) ?? 1;
  const decide = () => {
    const refusal = !app || changes.length > 0 ? unusableRole(id, traitsOf(target), context.marathon) : undefined;
    if (refusal) return refusal;
    if (!app) return put(desired, { app: target, force: false }, `create with ${counted(instances, "instance")}`);
    return changes.length > 0 ? replace(desired, app, context) : follow(desired, app, instances, context);
  };
  const recount =
    app && app.instances !== instances ? [{ path: "instances", from: `${app.instances}`, to: `${instances}` }] : [];
  return { ...combine(writeBlocker(id, context) ?? decide()), changes: [...changes, ...recount] };
}

function replace(desired: DesiredApp, app: App, context: PlanContext): Decision {
  const what = desired.goingBack ? "put the last good definition back" : "apply the descriptor";
  const why = `${what}: restarts ${counted(liveTasksOf(app, context).length, "task")}`;
  const update = put(desired, { app: desired.target, force: lockOn(app, context) !== undefined }, why);
  return (
    restartHold(desired, context) ?? combine(update, { remember: { rollout: beginRollout(desired, [], context.now) } })
  );
}

function follow(desired: DesiredApp, app: App, instances: number, context: PlanContext): Decision {
  const lock = lockOn(app, context);
  if (app.instances !== instances && lock?.action !== "restart") {
    if (context.sourceProblem) return notice("roll-held", "its count differs from descriptors that may be out of date");
    const recount = scale(app, instances, "as the descriptor says");
    return lock && acts(recount) ? combine(cancel(app, lock, "the count has changed again"), recount) : recount;
  }
  const up = liveTasksOf(app, context).filter((live) => live.condition === "up" && !live.outdated).length;
  if (lock) return supervise(desired, { app, lock, up }, context);
  return { remember: { rollout: undefined, ...(up >= instances && { good: desired.target }) } };
}

function supervise(desired: DesiredApp, { app, lock, up }: { app: App; lock: Lock; up: number }, context: PlanContext) {
  const { now, policy, marathon } = context;
  const before = openRollout(desired) ?? beginRollout(desired, [], now);
  const rollout = up > before.done ? { ...before, done: up, progressAt: now } : before;
  if (now - rollout.progressAt < policy.rollout.deadline) return combine({ remember: { rollout } }, DEPLOYING);

  const reason = `its deployment made no progress for ${formatDuration(policy.rollout.deadline)}`;
  if (lock.action === "restart" && canGoBack(desired)) {
    return { remember: { rejected: { fingerprint: desired.fingerprint, reason } } };
  }
  // Once unlocked, Marathon would kill running tasks to make room for the pending ones.
  const { live, held } = tallyOf(app, marathon);
  if (live > 0 && held > app.instances) return notice("roll-held", `${reason}; commit a fix`);
  return cancel(app, lock, reason);
}
