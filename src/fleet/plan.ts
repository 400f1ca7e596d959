/** From one snapshot to the writes that it calls for, the state to keep, and the report. Pure. */

import { pluralize } from "../common/text.js";
import { getAppSpec } from "../descriptor/app-spec.js";
import type { AppSpec, Descriptor } from "../descriptor/types.js";
import { sortByDependencies } from "./apps/dependencies.js";
import { isFleet } from "./apps/kinds.js";
import { recordOrigins } from "./apps/origins.js";
import { blacklistEntries } from "./blacklist/bans.js";
import { planQuarantine, refreshQuarantine } from "./blacklist/quarantine.js";
import { updateBlacklist } from "./blacklist/update.js";
import { stillFailing, withFailedWrites } from "./layouts/failed-writes.js";
import { appsInAnyLayout } from "./layouts/layouts.js";
import { learnNormalisation } from "./layouts/normalisation.js";
import { settleWrites } from "./layouts/pending-writes.js";
import { startsDeployment } from "./layouts/per-agent/layout.js";
import type { Action } from "./model/action.js";
import type { MesosState } from "./model/cluster.js";
import type { PlanContext, Snapshot } from "./model/context.js";
import type { Notice, Report } from "./model/report.js";
import type { State } from "./model/state.js";
import { isBlacklistable } from "./placement/eligibility.js";
import { type AppPlan, planApp, planOrphan } from "./plan-app.js";
import { withoutFutureTimes } from "./safety/clock-skew.js";
import { checkUnknownNames } from "./safety/unknown-names.js";

export type Plan = {
  readonly actions: readonly Action[];
  readonly state: State;
  readonly report: Report;
  /** Converged, or as near as a rejected descriptor or a faulty source allows: more passes would not help. */
  readonly atRest: boolean;
  /** With the frameworks' history in the snapshot, it could decide more. */
  readonly needsHistory: boolean;
};

export function plan(snapshot: Snapshot, now: number): Plan {
  const { context, notices } = refreshState(snapshot, now);
  const plans = [...planDescriptors(context), ...planOrphans(context)];
  const hasTasksQueuedFor = (hostname: string) =>
    plans.every(
      ({ fleet }) => !fleet?.vacant.some((host) => host.hostname === hostname) || fleet.hasQueuedInstanceFor(hostname),
    );
  const quarantine = withFailedWrites(
    snapshot.scope === "reconcile" ? planQuarantine(hasTasksQueuedFor, context) : undefined,
    context,
  );
  const actions = [...plans.flatMap((app) => app.actions), ...quarantine.actions];

  const foreign = Object.entries(context.state.apps).filter(([, { source }]) => source !== snapshot.revision.source);
  const ours = plans.flatMap(({ report, state }) => (state ? [[report.id, state] as const] : []));
  const state = {
    ...context.state,
    apps: recordOrigins(Object.fromEntries([...foreign, ...ours]), context),
    failedWrites: stillFailing(context.state, actions),
  };
  const apps = plans.map(({ report }) => report);
  const atRest = !context.incompleteObservation && quarantine.actions.length === 0 && plans.every((app) => app.atRest);
  return {
    actions,
    state,
    atRest,
    needsHistory: plans.some(({ fleet }) => fleet?.needsHistory),
    report: {
      at: now,
      role: snapshot.policy.role,
      converged: atRest && !snapshot.sourceProblem && apps.every((app) => app.converged),
      revision: snapshot.revision,
      apps,
      blacklist: blacklistEntries(state, now),
      notices: [...notices, ...quarantine.notices],
    },
  };
}

/** Brings the state up to date with the snapshot, before anything is decided. */
function refreshState(snapshot: Snapshot, now: number): { context: PlanContext; notices: Notice[] } {
  const { mesos, marathon, policy, sourceProblem } = snapshot;
  const incompleteObservation = mesos && whyIncomplete(mesos);
  let state = settleWrites(withoutFutureTimes(learnNormalisation(snapshot), marathon, now), marathon, now);
  const notices = checkUnknownNames(snapshot);
  if (sourceProblem) {
    const outcome = `agents stay covered from revision ${snapshot.revision.applied}, and nothing is restarted or pruned`;
    notices.push({ code: "source-stale", message: `${sourceProblem}; ${outcome}` });
  }
  if (incompleteObservation)
    notices.push({ code: "mesos-doubt", message: `${incompleteObservation}; no task is stopped until that ends` });
  if (mesos) state = { ...afterFailover(state, mesos), quarantine: refreshQuarantine(state, mesos, now) };

  if (mesos && snapshot.scope === "reconcile") {
    const services = snapshot.descriptors.flatMap(({ app }) => {
      const judged = isFleet(app, policy) && isBlacklistable(getAppSpec(app)) && !policy.apps[app.id]?.suspend;
      return judged ? { apps: appsInAnyLayout(app.id, marathon), state: state.apps[app.id] ?? {} } : [];
    });
    const verdict = updateBlacklist(services, { ...snapshot, state, now, incompleteObservation });
    state = { ...state, hosts: verdict.hosts };
    notices.push(...verdict.notices);
  }
  return { context: { ...snapshot, state, now, incompleteObservation }, notices };
}

function whyIncomplete({ agents, recovering }: MesosState): string | undefined {
  if (recovering.length > 0)
    return `Mesos has failed over, and waits for ${pluralize(recovering.length, "agent")} to report`;
  return agents.length === 0 ? "Mesos lists no agents, as it also does while a master is starting" : undefined;
}

/** What an earlier master said of an agent's absence is no evidence now, so every grace period starts over. */
function afterFailover(state: State, { masterId }: MesosState): State {
  if (state.masterId === masterId) return state;
  const apps = Object.entries(state.apps).map(([id, app]) => [id, { ...app, leaving: {} }]);
  return { ...state, masterId, apps: Object.fromEntries(apps) };
}

/** Apps are planned in turn, so that two do not count on the same room on an agent, or the same deployment slot. */
function planDescriptors(context: PlanContext): AppPlan[] {
  const plannedTasks = new Map<string, AppSpec[]>();
  const crowded = new Set<string>();
  const unready = new Set<string>();
  let { deploymentCount } = context.marathon;
  const isService = ({ app }: Descriptor) => Number(isBlacklistable(getAppSpec(app)));
  const servicesFirst = context.descriptors.toSorted(
    (a, b) => isService(b) - isService(a) || (a.app.id < b.app.id ? -1 : 1),
  );
  return sortByDependencies(servicesFirst).map((descriptor) => {
    const result = planApp(descriptor, plannedTasks, {
      ...context,
      crowded,
      unready,
      marathon: { ...context.marathon, deploymentCount },
    });
    const { fleet } = result;
    const growing = result.actions.length > 0;
    for (const { hostname } of fleet?.vacant ?? []) {
      if (fleet && (growing || fleet.hasQueuedInstanceFor(hostname)))
        plannedTasks.set(hostname, [...(plannedTasks.get(hostname) ?? []), fleet.newTaskSpec]);
    }
    for (const { hostname } of fleet?.crowded ?? []) crowded.add(hostname);
    if (!result.report.converged) unready.add(descriptor.app.id);
    deploymentCount += result.actions.filter(startsDeployment).length;
    return result;
  });
}

function planOrphans(context: PlanContext): AppPlan[] {
  const { descriptors, state, revision, marathon } = context;
  return Object.entries(state.apps)
    .filter(([id, { source }]) => source === revision.source && !descriptors.some(({ app }) => app.id === id))
    .filter(([id, { onlySeen }]) => !onlySeen && (appsInAnyLayout(id, marathon).length > 0 || state.intents[id]))
    .map(([id, state]) => planOrphan(id, state, context));
}
