/** One fleet's pass, in the steps that both layouts share. */

import { traitsOf } from "../descriptor/traits.js";
import type { AppDefinition, Change } from "../descriptor/types.js";
import { ghostRule } from "./coverage/ghosts.js";
import { changesOf, comparerFor } from "./layouts/compare.js";
import { withFailedWrites } from "./layouts/failed-writes.js";
import { LAYOUTS } from "./layouts/layouts.js";
import { planMigration, splitByLayout } from "./layouts/migration.js";
import type { App, Task } from "./model/cluster.js";
import { combine, type Decision, type DesiredApp, notice, type PlanContext, withState } from "./model/context.js";
import type { AgentReport, Coverage, Notice } from "./model/report.js";
import type { Rollout } from "./model/state.js";
import { withDeclinedOffers } from "./placement/declined-offers.js";
import { evaluateHosts, type Host, isUp, isVacant, liveTasksOn, type PlannedTasks } from "./placement/hosts.js";
import { admitRollout, planRollout } from "./plan-rollout.js";
import { reportAgent } from "./report/agents.js";
import { activeRollout } from "./rollout/lifecycle.js";
import { isOnTrial } from "./rollout/model.js";
import { activeRestart, oldTaskRule, planRestart } from "./rollout/restart.js";
import { guardActions } from "./safety/guard.js";

export type FleetPlan = Required<Decision> & {
  readonly changes: readonly Change[];
  readonly coverage: Coverage;
  readonly vacant: readonly Host[];
  /** Hosts with no task, where others take up the room. */
  readonly crowded: readonly Host[];
  /** It cannot tell which hosts are idle without the frameworks' task history. */
  readonly needsHistory: boolean;
  /** Whether Marathon holds an instance that could start on this host. */
  hasQueuedInstanceFor(hostname: string): boolean;
};

export function planFleet(declared: DesiredApp, plannedTasks: PlannedTasks, context: PlanContext): FleetPlan {
  const { id, target } = declared;
  const layoutName = traitsOf(target).layout;
  const layout = LAYOUTS[layoutName];
  const former = LAYOUTS[layoutName === "single" ? "per-agent" : "single"];
  const apps = layout.appsOf(id, context.marathon);
  const formerApps = former.appsOf(id, context.marathon);
  const comparer = comparerFor(target, context);
  const drifted = apps.find(({ definition }) => !comparer.matches(definition));

  const formerIds = new Set(formerApps.map((app) => app.id));
  const appOn = (hostname: string) => context.marathon.apps.get(layout.appIdFor(id, hostname));
  const surveyHosts = (desired: DesiredApp) => {
    const isOld = oldTaskRule(activeRestart(desired));
    const isCurrent = (definition: AppDefinition, task: Task) =>
      formerIds.has(definition.id) || (comparer.matches(definition) && !isOld(task.id));
    const incoming = activeRollout(desired) && traitsOf(target);
    const query = { ...layout.query(desired, apps), apps: [...apps, ...formerApps], incoming, plannedTasks, isCurrent };
    const { hosts, declined } = withDeclinedOffers(
      evaluateHosts(query, context),
      { ...desired, appOn, comparer },
      context.now,
    );
    const { own, formerLayout } = splitByLayout(hosts, former, formerApps);
    return { hosts, formerLayout, declined, fleet: { ...desired, apps, hosts: own, comparer } };
  };

  const first = surveyHosts(declared);
  const { hold, opening: change } = admitRollout(first.fleet, layout, context);
  const changing = drifted || first.formerLayout || withState(declared, change).state.rollout;
  const restart = planRestart(withState(first.fleet, change), { changing: Boolean(changing) }, context);
  const opening = combine(change, restart);
  const admitted = withState(declared, opening);
  const { hosts, formerLayout, declined, ...seen } =
    admitted.state.rollout === declared.state.rollout ? first : surveyHosts(admitted);
  const rolling = planRollout(withState(seen.fleet, opening), layout, { held: hold !== undefined }, context);
  const fleet = withState(seen.fleet, combine(opening, rolling));
  const steps = layout.plan(fleet, rolling.order, context);
  const migration = formerLayout && planMigration(fleet, formerLayout, context);
  const planned = combine(opening, hold, rolling, steps, migration, checkAnyEligible(hosts, context), {
    stateChanges: { declined },
  });
  const decision = withFailedWrites(guardActions(planned, { ...fleet, hosts, kind: "fleet" }, context), context);

  const { rollout } = withState(fleet, steps).state;
  const replacing = new Set(rollout && hosts.filter((host) => !isUp(host) && isOnTrial(rollout, host.hostname)));
  const blocker = decision.notices.find(blocksScaleUp)?.message;
  const ghost = ghostRule(liveTasksOn(hosts), context);
  const known = { context, appOn, heldHosts: rolling.heldHosts, replacing, blocker, ghost };
  const agents = hosts.map((host) => reportAgent(host, known)).filter((agent) => agent !== undefined);
  const vacant = fleet.hosts.filter(isVacant);
  return {
    ...decision,
    changes: [
      ...(drifted ? changesOf(comparer.differences(drifted.definition), context) : []),
      ...(context.scope === "sync" ? pendingScaleUp(apps, vacant) : []),
    ],
    coverage: { layout: layoutName, ...summariseCoverage(agents, hosts, rollout), spare: steps.spare ?? 0, agents },
    vacant,
    crowded: fleet.hosts.filter(
      ({ live, ineligibleReason }) => live.length === 0 && ineligibleReason?.code === "in-use",
    ),
    needsHistory: [...(rolling.heldHosts?.values() ?? [])].some(({ code }) => code === "busy"),
    hasQueuedInstanceFor: (hostname) => decision.actions.length === 0 && (appOn(hostname)?.queue.count ?? 0) > 0,
  };
}

/** A `sync` plans no growth, and its dry run must still show that the count is about to rise. */
function pendingScaleUp(apps: readonly App[], vacant: readonly Host[]): Change[] {
  const count = apps.reduce((sum, { instances }) => sum + instances, 0);
  const missing = apps.reduce((left, { queue }) => left - queue.count, vacant.length);
  return count > 0 && missing > 0 ? [{ path: "instances", from: `${count}`, to: `${count + missing}` }] : [];
}

function checkAnyEligible(
  hosts: readonly Host[],
  { policy, incompleteObservation }: PlanContext,
): Decision | undefined {
  if (incompleteObservation || hosts.some((host) => !host.ineligibleReason || host.live.length > 0)) return undefined;
  if (
    hosts.some(({ ineligibleReason }) => ineligibleReason?.code !== "not-in-role" && ineligibleReason?.code !== "gone")
  ) {
    return notice("no-eligible-agent", "no agent can take a task, for the reasons given with each");
  }
  const fix = "reserve some in each agent's --resources, or give --role '*' to cover every agent";
  return notice("no-eligible-agent", `no agent reserves resources for role ${policy.role}; ${fix}`);
}

function blocksScaleUp({ code }: Notice): boolean {
  return [
    "locked",
    "write-unsettled",
    "write-failing",
    "count-would-restart",
    "role-unusable",
    "deployment-limit",
  ].includes(code);
}

function summariseCoverage(agents: readonly AgentReport[], hosts: readonly Host[], rollout: Rollout | undefined) {
  const inState = (...states: string[]) => agents.filter(({ state }) => states.includes(state));
  const eligible = inState("covered", "starting", "uncovered").length;
  const isRestarting = ({ hostname, reason }: AgentReport) =>
    rollout && isOnTrial(rollout, hostname) && (reason?.code === "starting" || reason?.code === "waiting");
  return {
    total: agents.length - inState("leaving").length,
    eligible,
    covered: inState("covered").length,
    outdated: hosts.filter((host) => host.live[0]?.outdated).length,
    rollout: rollout && {
      done: Math.min(rollout.done, eligible),
      total: eligible,
      startedAt: rollout.startedAt,
      restarting: inState("starting", "uncovered").filter(isRestarting).length,
    },
  };
}
