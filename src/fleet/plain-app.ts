/** An app that is no fleet: Marathon gets it as written, count included. */

import { counted } from "../common/text.js";
import { formatDuration } from "../common/units.js";
import { drift } from "../descriptor/drift.js";
import { numberOf } from "../descriptor/json.js";
import { traitsOf } from "../descriptor/traits.js";
import type { Change } from "../descriptor/types.js";
import type { App } from "./cluster.js";
import { liveTasksOf } from "./health.js";
import { cancel, DEPLOYING, handsOff, type Lock, lockOn, scale } from "./ledger.js";
import { unusableRole } from "./placement/roles.js";
import { advance, beginRollout, canGoBack, openRollout, restartHold } from "./rollout.js";
import { acts, combine, type Decision, notice, put, type Situation, type Subject } from "./situation.js";
import { tallyOf } from "./tally.js";

export function planPlainApp(subject: Subject, situation: Situation): Required<Decision> & { changes: Change[] } {
  const { id, target } = subject;
  const app = situation.marathon.apps.get(id);
  const changes = app ? drift(target, app.definition, situation.marathon.version) : [];
  const instances = numberOf(target.instances) ?? 1;
  const decide = () => {
    const refusal = !app || changes.length > 0 ? unusableRole(id, traitsOf(target), situation.marathon) : undefined;
    if (refusal) return refusal;
    if (!app) return put(subject, target, false, `create with ${counted(instances, "instance")}`);
    return changes.length > 0 ? replace(subject, app, situation) : follow(subject, app, instances, situation);
  };
  const recount =
    app && app.instances !== instances ? [{ path: "instances", from: `${app.instances}`, to: `${instances}` }] : [];
  return { ...combine(handsOff(id, situation) ?? decide()), changes: [...changes, ...recount] };
}

function replace(subject: Subject, app: App, situation: Situation): Decision {
  const what = subject.goingBack ? "put the last good definition back" : "apply the descriptor";
  const why = `${what}: restarts ${counted(liveTasksOf(app, situation).length, "task")}`;
  const update = put(subject, subject.target, lockOn(app, situation) !== undefined, why);
  return (
    restartHold(subject, situation) ??
    combine(update, { remember: { rollout: beginRollout(subject, [], situation.now) } })
  );
}

function follow(subject: Subject, app: App, instances: number, situation: Situation): Decision {
  const lock = lockOn(app, situation);
  if (app.instances !== instances && lock?.action !== "restart") {
    if (situation.sourceProblem)
      return notice("roll-held", "its count differs from descriptors that may be out of date");
    const recount = scale(app, instances, "as the descriptor says");
    return lock && acts(recount) ? combine(cancel(app, lock, "the count has changed again"), recount) : recount;
  }
  const up = liveTasksOf(app, situation).filter((live) => live.condition === "up" && !live.outdated).length;
  if (lock) return supervise(subject, { app, lock, up }, situation);
  return { remember: { rollout: undefined, ...(up >= instances && { good: subject.target }) } };
}

function supervise(subject: Subject, { app, lock, up }: { app: App; lock: Lock; up: number }, situation: Situation) {
  const { now, policy, marathon } = situation;
  const rollout = advance(openRollout(subject) ?? beginRollout(subject, [], now), { done: up, down: false }, now);
  if (now - rollout.progressAt < policy.rollout.deadline) return combine({ remember: { rollout } }, DEPLOYING);

  const reason = `its deployment made no progress for ${formatDuration(policy.rollout.deadline)}`;
  if (lock.action === "restart" && canGoBack(subject)) {
    return { remember: { rejected: { fingerprint: subject.fingerprint, reason } } };
  }
  // Once unlocked, Marathon would kill running tasks to make room for the pending ones.
  const { live, held } = tallyOf(app, marathon);
  if (live > 0 && held > app.instances) return notice("roll-held", `${reason}; commit a fix`);
  return cancel(app, lock, reason);
}
