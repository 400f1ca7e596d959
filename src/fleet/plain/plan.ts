/** An app that is no fleet: Marathon gets it as written, count included. */

import { counted } from "../../common/text.js";
import { omitLegacyFields } from "../../descriptor/drift.js";
import { asNumber } from "../../descriptor/json.js";
import { traitsOf } from "../../descriptor/traits.js";
import type { AppDefinition, Change } from "../../descriptor/types.js";
import { isLive, type LiveTask } from "../coverage/health.js";
import { changesOf, differencesFrom } from "../layouts/compare.js";
import { withFailures } from "../layouts/failed-writes.js";
import { cancel, lockOn, scale, writeBlocker } from "../layouts/pending-writes.js";
import type { App } from "../model/cluster.js";
import {
  acts,
  combine,
  type Decision,
  type DesiredApp,
  notice,
  type PlanContext,
  put,
  restarting,
  withState,
} from "../model/context.js";
import type { AppReport } from "../model/report.js";
import { checkRoleUsable } from "../placement/roles.js";
import { checkUnservedAgents } from "../report/services.js";
import { restartHold } from "../rollout/admission.js";
import { beginRollout, isProven } from "../rollout/lifecycle.js";
import { guardActions } from "../safety/guard.js";
import { explainMissingTasks, workingTasks } from "./availability.js";
import { checkRollDeadlock } from "./deadlock.js";
import { watchPlainRollout } from "./rollout.js";

export type PlainPlan = Required<Decision> & {
  readonly changes: readonly Change[];
  readonly tasks: AppReport["tasks"];
};

export type PlainApp = DesiredApp & {
  readonly app: App;
  readonly instances: number;
  readonly working: readonly LiveTask[];
};

export function planPlainApp(declared: DesiredApp, context: PlanContext): PlainPlan {
  // A change of count needs no trial, and an undo must not bring an earlier count back.
  const recounted = isProven(declared) ? { remember: { good: declared.target } } : undefined;
  const desired = withState(declared, recounted);
  const { id, target } = desired;
  const app = context.marathon.apps.get(id);
  const checked = (decision: Decision) =>
    withFailures(
      guardActions(combine(recounted, decision), { ...withState(desired, decision), kind: "plain" }, context),
      context,
    );
  // With no count in the descriptor, the count is somebody else's, such as an autoscaler's.
  const instances = asNumber(target.instances) ?? app?.instances ?? 1;
  if (!app) {
    const create = put(desired, { app: target, force: false }, `create with ${counted(instances, "instance")}`);
    const decision = writeBlocker(id, context) ?? checkRoleUsable(id, traitsOf(target), context.marathon) ?? create;
    return { ...checked(decision), changes: [], tasks: { working: 0, wanted: instances } };
  }

  const plain = { ...desired, app, instances, working: workingTasks(app, context) };
  const changes = changesOf(differencesFrom(target, app.definition, context), context);
  const recount =
    app.instances === instances ? [] : [{ path: "instances", from: `${app.instances}`, to: `${instances}` }];
  const decision = writeBlocker(id, context) ?? (changes.length > 0 ? update(plain, context) : follow(plain, context));
  return {
    ...combine(
      checked(decision),
      explainMissingTasks(app, plain.working.length, context),
      checkUnservedAgents(desired, context),
    ),
    changes: [...changes, ...recount],
    tasks: { working: plain.working.length, wanted: instances },
  };
}

function update(plain: PlainApp, context: PlanContext): Decision {
  const { id, app, target, instances, goingBack } = plain;
  const hold =
    checkRoleUsable(id, traitsOf(target), context.marathon) ??
    restartHold(plain, context) ??
    (goingBack ? undefined : checkRollDeadlock(target, instances, app, context));
  if (hold) return hold;

  const what = goingBack ? "put the last good definition back" : "apply the descriptor";
  const running = app.tasks.filter(isLive);
  const why = `${what}: restarts ${counted(running.length, "task")}`;
  const call = { app: { ...target, instances }, force: lockOn(app, context) !== undefined };
  const remember = { good: lastWorking(plain), rollout: beginRollout(plain, [], context.now), probation: undefined };
  return combine(restarting(plain, running, put(plain, call, why)), { remember });
}

/** An app that was just adopted, or whose last rollout ended with nobody watching, has what it runs to go back to. */
function lastWorking({ app, target, state, working, goingBack }: PlainApp): AppDefinition | undefined {
  const works =
    app.deployments.length === 0 && working.filter((live) => !live.outdated).length >= Math.max(1, app.instances);
  if (!works || goingBack || (state.good && !state.rollout)) return state.good;
  return {
    ...omitLegacyFields(app.definition),
    id: app.id,
    instances: target.instances === undefined ? undefined : app.instances,
  };
}

function follow(plain: PlainApp, context: PlanContext): Decision {
  const { app, instances } = plain;
  const lock = lockOn(app, context);
  if (app.instances === instances || lock?.action === "restart") return watchPlainRollout(plain, context);
  if (context.sourceProblem) return notice("roll-held", "its count differs from descriptors that may be out of date");
  const recount = scale(app, instances, "as the descriptor says");
  return lock && acts(recount) ? combine(cancel(app, lock, "the count has changed again"), recount) : recount;
}
