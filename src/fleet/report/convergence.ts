/** Whether an app has converged, and if it has not, whether more passes could help. */

import type { Change } from "../../descriptor/types.js";
import type { Action } from "../model/action.js";
import type { PlanContext } from "../model/context.js";
import type { Coverage, Notice, NoticeCode } from "../model/report.js";
import type { AppState } from "../model/state.js";

type PlannedApp = {
  readonly actions: readonly Action[];
  readonly notices: readonly Notice[];
  readonly changes: readonly Change[];
  /** As it is to be stored. */
  readonly state: AppState;
  /** Only for a fleet. */
  readonly coverage?: Coverage;
};

/** Notices that ask for nothing to be done, or nothing that a pass could do. */
const ADVISORY_NOTICES = new Set<NoticeCode>(["blacklist-not-exact", "risk", "spare"]);

/** Notices that no further pass over this app would clear. */
const BLOCKING_NOTICES = new Set<NoticeCode>(["dependency-waiting", "prune-held", "role-unusable", "suspended"]);

/** Whether the app runs its target everywhere that it should. That target may be the last good definition. */
export function runsTarget(
  { actions, notices, changes, state, coverage }: PlannedApp,
  { scope }: PlanContext,
): boolean {
  if (actions.length > 0 || changes.length > 0 || state.rollout || state.restart) return false;
  if (!notices.every(({ code }) => ADVISORY_NOTICES.has(code))) return false;
  return !coverage || (isFullyCovered(coverage) && (scope === "sync" || Object.keys(state.leaving).length === 0));
}

function isFullyCovered({ eligible, covered, agents }: Coverage): boolean {
  return covered === eligible && !agents.some(({ reason }) => reason?.code === "reservations-hidden");
}

export function isBlocked({ actions, notices, state }: Pick<PlannedApp, "actions" | "notices" | "state">): boolean {
  // A fleet with outdated tasks may still have agents to cover.
  const blocks = (code: NoticeCode) => BLOCKING_NOTICES.has(code) || (code === "outdated-tasks" && !state.fleet);
  return actions.length === 0 && notices.some(({ code }) => blocks(code));
}

/** Whether all that is left is a restart that failed, or what a pause holds back. */
export function needsRolloutCommand({ notices, changes, state, coverage }: PlannedApp): boolean {
  if (!state.rollout && notices.some(({ code }) => code === "restart-failed")) return true;
  if (!state.paused) return false;
  return coverage ? coverage.covered === coverage.eligible : changes.length > 0;
}
