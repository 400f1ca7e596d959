/** One app's part of a pass: its writes, what to store for it, and whether it has converged. */

import { formatTime } from "../common/units.js";
import { maskQuotedValues } from "../descriptor/secrets.js";
import type { Descriptor } from "../descriptor/types.js";
import { waitForDependencies } from "./apps/dependencies.js";
import { chooseDesiredApp } from "./apps/desired-app.js";
import { checkOrphanCoverage, planPrune } from "./apps/prune.js";
import { withFailedWrites } from "./layouts/failed-writes.js";
import { appsInAnyLayout } from "./layouts/layouts.js";
import type { Action } from "./model/action.js";
import { combine, type Decision, type DesiredApp, notice, type PlanContext, withState } from "./model/context.js";
import type { AppReport, Notice } from "./model/report.js";
import type { AppState } from "./model/state.js";
import type { PlannedTasks } from "./placement/hosts.js";
import { type PlainPlan, planPlainApp } from "./plain/plan.js";
import { type FleetPlan, planFleet } from "./plan-fleet.js";
import { isBlocked, needsRolloutCommand, runsTarget } from "./report/convergence.js";
import { recordPass, rolloutHistoryOf } from "./rollout/history.js";
import { guardActions } from "./safety/guard.js";

export type AppPlan = {
  readonly report: AppReport;
  readonly actions: readonly Action[];
  /** More passes would not help. */
  readonly atRest: boolean;
  /** Absent for a new app that could not be planned. */
  readonly state?: AppState;
  readonly fleet?: FleetPlan;
};

/** Marathon may hold anything under an app's id. An app that makes the planner throw is left alone, and the others go on. */
export function planApp(descriptor: Descriptor, plannedTasks: PlannedTasks, context: PlanContext): AppPlan {
  try {
    return planOrThrow(descriptor, plannedTasks, context);
  } catch (error) {
    const { id } = descriptor.app;
    const fact = `the operator failed on it (${maskError(error, descriptor, context)}), and sends it nothing`;
    const notices: Notice[] = [
      { code: "internal-error", message: `${fact}; report this, with its definition in Marathon` },
    ];
    const report = { id, file: descriptor.file, converged: false, changes: [], notices };
    return { report, actions: [], atRest: true, state: context.state.apps[id] };
  }
}

/** An exception's text can quote any of the app's definitions, secrets included. */
function maskError(error: unknown, { app }: Descriptor, { marathon, state }: PlanContext): string {
  const running = appsInAnyLayout(app.id, marathon).map(({ definition }) => definition);
  return maskQuotedValues(String(error), { app, running, good: state.apps[app.id]?.good });
}

function planOrThrow(descriptor: Descriptor, plannedTasks: PlannedTasks, context: PlanContext): AppPlan {
  const { file, app } = descriptor;
  const { desired, refusal, usable } = chooseDesiredApp(app, context);
  const fleet = desired.state.fleet ? planFleet(desired, plannedTasks, context) : undefined;
  const decision: (FleetPlan & Partial<PlainPlan>) | PlainPlan = fleet ?? planPlainApp(desired, context);
  const exists = appsInAnyLayout(app.id, context.marathon).length > 0;
  const suspension = desired.policy.suspend ? notice("suspended", "the config suspends every write to it") : undefined;
  const hold = suspension ?? (exists ? undefined : waitForDependencies(app, context));

  const state = recordPass(hold ? desired : withState(desired, decision), context);
  // The end of a rollout changes which definition is in force, so the app is planned again at once.
  if ((state.rejected && !refusal) || (fleet && desired.state.rollout && !state.rollout)) {
    const apps = { ...context.state.apps, [app.id]: state };
    return planOrThrow(descriptor, plannedTasks, { ...context, state: { ...context.state, apps } });
  }
  const actions = hold ? [] : decision.actions.filter(({ applies }) => usable || !applies);
  const notices = dedupeNotices(
    combine({ notices: refusal && [refusal] }, hold, pauseNotice(desired), decision).notices,
  );

  const { changes, tasks } = decision;
  const planned = { ...decision, state };
  const isSettled = runsTarget(planned, context);
  const needsPerson = actions.length === 0 && (!usable || needsRolloutCommand(planned));

  // Only an app that the operator has written, or has found as declared, may later be pruned.
  const known = context.state.apps[app.id];
  const foundAsDeclared = exists && !hold && !refusal && changes.length === 0;
  const isOwned = (known && !known.onlySeen) || actions.length > 0 || foundAsDeclared;
  return {
    report: {
      id: app.id,
      file,
      // While agents have not reported to Mesos, Marathon may list tasks that have ended.
      converged: isSettled && !refusal && !context.incompleteObservation,
      changes,
      notices,
      fleet: fleet?.coverage,
      tasks,
      history: rolloutHistoryOf(state),
    },
    actions,
    fleet,
    atRest: isSettled || needsPerson || isBlocked({ actions, notices, state }),
    state: { ...state, onlySeen: isOwned ? undefined : true },
  };
}

function pauseNotice({ id, state: { paused } }: DesiredApp): Decision | undefined {
  if (!paused) return undefined;
  const fact = `its rollouts were paused at ${formatTime(paused.since)}${paused.reason ? ` (${paused.reason})` : ""}`;
  return notice("paused", `${fact}, so no healthy task is restarted; run "rollout resume ${id}" to go on`);
}

/** Plans for an app that the operator manages, and whose descriptor is gone. */
export function planOrphan(id: string, state: AppState, context: PlanContext): AppPlan {
  const pruning = guardActions(planPrune(id, state, context), { kind: "orphan", id }, context);
  const { actions, notices } = withFailedWrites(pruning, context);
  const kept = actions.length === 0 && notices.every(({ code }) => code === "orphaned" && !context.policy.prune);
  const gap = actions.length === 0 ? checkOrphanCoverage(id, state, context) : undefined;
  const report = {
    id,
    converged: kept && !gap,
    changes: [],
    notices: dedupeNotices(combine({ notices }, gap).notices),
  };
  return { report, actions, atRest: kept || isBlocked({ actions, notices, state }), state };
}

/** A per-agent fleet can give one notice for each of a thousand apps. A few of each kind say as much. */
function dedupeNotices(notices: readonly Notice[]): Notice[] {
  const kept: Notice[] = [];
  for (const next of notices) {
    const alike = kept.filter(({ code }) => code === next.code);
    if (alike.length < 3 && !alike.some(({ message }) => message === next.message)) kept.push(next);
  }
  return kept;
}
