/** One fleet's pass, in the steps that both layouts share. */

import { getAppSpec } from "../descriptor/app-spec.js";
import type { AppSpec, Change } from "../descriptor/types.js";
import { admitRollout } from "./admit-rollout.js";
import { changesOf } from "./layouts/compare.js";
import { withFailedWrites } from "./layouts/failed-writes.js";
import type { Fleet } from "./layouts/layout.js";
import { planMigration } from "./layouts/migration.js";
import { type ObservedFleet, observeFleet } from "./layouts/observe-fleet.js";
import { combine, type Decision, type DesiredApp, type PlanContext, withState } from "./model/context.js";
import type { Coverage } from "./model/report.js";
import { type Host, isVacant, type PlannedTasks } from "./placement/hosts.js";
import { planRollout } from "./plan-rollout.js";
import { checkAnyEligible, reportCoverage } from "./report/coverage.js";
import { planRestart } from "./rollout/restart.js";
import { guardActions } from "./safety/guard.js";

export type FleetPlan = Required<Decision> & {
  readonly changes: readonly Change[];
  readonly coverage: Coverage;
  readonly vacant: readonly Host[];
  readonly newTaskSpec: AppSpec;
  /** Hosts with no task, where other tasks use the resources that it needs. */
  readonly crowded: readonly Host[];
  /** It cannot tell which hosts are idle without the frameworks' task history. */
  readonly needsHistory: boolean;
  hasQueuedInstanceFor(hostname: string): boolean;
};

export function planFleet(desired: DesiredApp, plannedTasks: PlannedTasks, context: PlanContext): FleetPlan {
  const before = observeFleet(desired, plannedTasks, context);
  const { hold, admission } = admitRolloutOrRestart(before, context);
  // A new rollout changes which tasks are outdated, and which hosts belong to the fleet.
  const admitted = withState(desired, admission);
  const observed =
    admitted.state.rollout === desired.state.rollout ? before : observeFleet(admitted, plannedTasks, context);
  const { layout, hosts, formerLayout, newTaskSpec, declined, appOn } = observed;

  // The engine chooses the hosts to replace. The layout turns that choice, and the hosts' other needs, into calls.
  const rolloutPlan = planRollout(withState(observed.fleet, admission), layout, { held: hold !== undefined }, context);
  const fleet = withState(observed.fleet, combine(admission, rolloutPlan));
  const layoutPlan = layout.plan(fleet, rolloutPlan.order, context);
  const migration = formerLayout && planMigration(fleet, formerLayout, context);
  const planned = combine(admission, hold, rolloutPlan, layoutPlan, migration, checkAnyEligible(hosts, context), {
    stateChanges: { declined },
  });
  const decision = withFailedWrites(guardActions(planned, { ...fleet, hosts, kind: "fleet" }, context), context);

  const { rollout } = withState(fleet, layoutPlan).state;
  const { heldHosts } = rolloutPlan;
  const { agents, ...totals } = reportCoverage(
    { hosts, notices: decision.notices, rollout, heldHosts, appOn },
    context,
  );
  const vacant = fleet.hosts.filter(isVacant);
  return {
    ...decision,
    changes: [...definitionChanges(fleet, context), ...(context.scope === "sync" ? pendingScaleUp(fleet, vacant) : [])],
    coverage: { layout: getAppSpec(fleet.target).layout, ...totals, spare: layoutPlan.spare ?? 0, agents },
    vacant,
    newTaskSpec,
    crowded: fleet.hosts.filter((host) => host.live.length === 0 && host.ineligibleReason?.code === "in-use"),
    needsHistory: [...(heldHosts?.values() ?? [])].some(({ code }) => code === "busy"),
    hasQueuedInstanceFor: (hostname) => decision.actions.length === 0 && (appOn(hostname)?.queue.count ?? 0) > 0,
  };
}

/** A change of definition or of layout goes first, and a requested restart waits for it. */
function admitRolloutOrRestart({ fleet, layout, formerLayout }: ObservedFleet, context: PlanContext) {
  const { hold, decision } = admitRollout(fleet, layout, context);
  const admitted = withState(fleet, decision);
  const changing = Boolean(fleet.drifted ?? formerLayout ?? admitted.state.rollout);
  return { hold, admission: combine(decision, planRestart(admitted, { changing }, context)) };
}

function definitionChanges({ drifted, comparer }: Fleet, context: PlanContext): Change[] {
  return drifted ? changesOf(comparer.differences(drifted.definition), context) : [];
}

/** A `sync` leaves scaling up to `reconcile`, but its dry run must still show that the count is about to rise. */
function pendingScaleUp({ apps }: Fleet, vacant: readonly Host[]): Change[] {
  const count = apps.reduce((sum, { instances }) => sum + instances, 0);
  const missing = apps.reduce((left, { queue }) => left - queue.count, vacant.length);
  return count > 0 && missing > 0 ? [{ path: "instances", from: `${count}`, to: `${count + missing}` }] : [];
}
