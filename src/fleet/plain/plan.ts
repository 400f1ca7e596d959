/** Plans a plain app, which is any app that is not a fleet. Marathon gets it as it is written, count included. */

import { pluralize } from "../../common/text.js";
import { getAppSpec } from "../../descriptor/app-spec.js";
import { asNumber } from "../../descriptor/json.js";
import type { AppDefinition, Change } from "../../descriptor/types.js";
import { descriptorOfRunningApp } from "../apps/running-app.js";
import { isLive, type LiveTask } from "../coverage/health.js";
import { changesOf, differencesFrom } from "../layouts/compare.js";
import { withFailedWrites } from "../layouts/failed-writes.js";
import { cancelDeployment, lockOn, scaleApp, writeBlocker } from "../layouts/pending-writes.js";
import type { App } from "../model/cluster.js";
import {
  combine,
  type Decision,
  type DesiredApp,
  hasActions,
  markAsRestart,
  notice,
  type PlanContext,
  putDefinition,
  withState,
} from "../model/context.js";
import type { AppReport } from "../model/report.js";
import { checkRoleUsable } from "../placement/roles.js";
import { checkUnservedAgents } from "../report/services.js";
import { checkRestartAllowed } from "../rollout/admission.js";
import { beginRollout, isProven } from "../rollout/lifecycle.js";
import { guardActions } from "../safety/guard.js";
import { explainMissingTasks, explainOutdatedTasks, workingTasks } from "./availability.js";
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
  // A new count is stored as good at once, so that undoing a later release does not bring an earlier count back.
  const storeCount = isProven(declared) ? { stateChanges: { good: declared.target } } : undefined;
  const desired = withState(declared, storeCount);
  const { id, target } = desired;
  const app = context.marathon.apps.get(id);
  const guarded = (decision: Decision) =>
    withFailedWrites(
      guardActions(combine(storeCount, decision), { ...withState(desired, decision), kind: "plain" }, context),
      context,
    );
  // With no count in the descriptor, the count is somebody else's, such as an autoscaler's.
  const instances = asNumber(target.instances) ?? app?.instances ?? 1;
  if (!app) {
    const create = putDefinition(
      desired,
      { app: target, force: false },
      `create with ${pluralize(instances, "instance")}`,
    );
    const decision = writeBlocker(id, context) ?? checkRoleUsable(id, getAppSpec(target), context.marathon) ?? create;
    return { ...guarded(decision), changes: [], tasks: { working: 0, wanted: instances } };
  }

  const plain = { ...desired, app, instances, working: workingTasks(app, context) };
  const changes = changesOf(differencesFrom(target, app.definition, context), context);
  const countChange =
    app.instances === instances ? [] : [{ path: "instances", from: `${app.instances}`, to: `${instances}` }];
  const decision =
    writeBlocker(id, context) ?? (changes.length > 0 ? planUpdate(plain, context) : scaleOrWatch(plain, context));
  return {
    ...combine(
      guarded(decision),
      explainMissingTasks(app, plain.working.length, context),
      explainOutdatedTasks(withState(plain, decision), context),
      checkUnservedAgents(desired, context),
    ),
    changes: [...changes, ...countChange],
    tasks: { working: plain.working.length, wanted: instances },
  };
}

function planUpdate(plain: PlainApp, context: PlanContext): Decision {
  const { id, app, target, instances, isUndo } = plain;
  const hold =
    checkRoleUsable(id, getAppSpec(target), context.marathon) ??
    checkRestartAllowed(plain, context) ??
    (isUndo ? undefined : checkRollDeadlock(target, instances, app, context));
  if (hold) return hold;

  const what = isUndo ? "put the last good definition back" : "apply the descriptor";
  const running = app.tasks.filter(isLive);
  const why = `${what}: restarts ${pluralize(running.length, "task")}`;
  const call = { app: { ...target, instances }, force: lockOn(app, context) !== undefined };
  const stateChanges = {
    good: lastGoodDefinition(plain),
    rollout: beginRollout(plain, [], context.now),
    probation: undefined,
  };
  return combine(markAsRestart(plain, running, putDefinition(plain, call, why)), { stateChanges });
}

/**
 * The definition to go back to if this update fails. If the app was just adopted, or its last rollout ended while no
 * operator was running, that is what Marathon runs now, provided that it works.
 */
function lastGoodDefinition({ id, app, target, state, working, isUndo }: PlainApp): AppDefinition | undefined {
  const isAvailable =
    app.deployments.length === 0 && working.filter((live) => !live.outdated).length >= Math.max(1, app.instances);
  if (!isAvailable || isUndo || (state.good && !state.rollout)) return state.good;
  const instances = target.instances === undefined ? undefined : app.instances;
  return { ...descriptorOfRunningApp(id, app, { fleet: false }), instances };
}

function scaleOrWatch(plain: PlainApp, context: PlanContext): Decision {
  const { app, instances } = plain;
  const lock = lockOn(app, context);
  if (app.instances === instances || lock?.action === "restart") return watchPlainRollout(plain, context);
  if (context.sourceProblem) return notice("roll-held", "its count differs from descriptors that may be out of date");
  const scaling = scaleApp(app, instances, "as the descriptor says");
  return lock && hasActions(scaling)
    ? combine(cancelDeployment(app, lock, "the count has changed again"), scaling)
    : scaling;
}
