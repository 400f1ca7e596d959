/** From one snapshot to the writes that it calls for, the memory to keep, and the report. Pure. */

import { counted } from "../common/text.js";
import { traitsOf } from "../descriptor/traits.js";
import type { Descriptor, Traits } from "../descriptor/types.js";
import type { Action } from "./action.js";
import { isFleet } from "./app-kinds.js";
import { blacklistOf } from "./blacklist/bans.js";
import { judgeHosts } from "./blacklist/judge.js";
import { planQuarantine, reviewClaims } from "./blacklist/quarantine.js";
import type { MesosState } from "./cluster.js";
import type { PlanContext, Snapshot } from "./context.js";
import { inDependencyOrder } from "./dependencies.js";
import { stillFailing, withFailures } from "./layouts/failed-writes.js";
import { appsInAnyLayout } from "./layouts/layouts.js";
import { learnNormalisation } from "./layouts/normalisation.js";
import { settle } from "./layouts/pending-writes.js";
import { startsDeployment } from "./layouts/per-agent/layout.js";
import type { Memory } from "./memory.js";
import { withOrigins } from "./origins.js";
import { isBlacklistable } from "./placement/eligibility.js";
import { type AppPlan, planApp, planOrphan } from "./plan-app.js";
import type { Notice, Report } from "./report.js";
import { withoutFutureTimes } from "./safety/clock.js";
import { unknownNames } from "./safety/settings.js";

export type Plan = {
  readonly actions: readonly Action[];
  readonly memory: Memory;
  readonly report: Report;
  /** Converged, or as near as a rejected descriptor or a faulty source allows: more passes would not help. */
  readonly atRest: boolean;
  /** With the frameworks' history in the snapshot, it could decide more. */
  readonly needsHistory: boolean;
};

export function plan(snapshot: Snapshot, now: number): Plan {
  const { context, notices } = takeStock(snapshot, now);
  const plans = [...planDescriptors(context), ...planOrphans(context)];
  const isAwaited = (hostname: string) =>
    plans.every(({ fleet }) => !fleet?.vacant.some((host) => host.hostname === hostname) || fleet.awaits(hostname));
  const quarantine = withFailures(
    snapshot.scope === "reconcile" ? planQuarantine(isAwaited, context) : undefined,
    context,
  );
  const actions = [...plans.flatMap((app) => app.actions), ...quarantine.actions];

  const foreign = Object.entries(context.memory.apps).filter(([, { source }]) => source !== snapshot.revision.source);
  const ours = plans.flatMap(({ report, memory }) => (memory ? [[report.id, memory] as const] : []));
  const memory = {
    ...context.memory,
    apps: withOrigins(Object.fromEntries([...foreign, ...ours]), context),
    failedWrites: stillFailing(context.memory, actions),
  };
  const apps = plans.map(({ report }) => report);
  const atRest = !context.doubt && quarantine.actions.length === 0 && plans.every((app) => app.atRest);
  return {
    actions,
    memory,
    atRest,
    needsHistory: plans.some(({ fleet }) => fleet?.needsHistory),
    report: {
      at: now,
      role: snapshot.policy.role,
      converged: atRest && !snapshot.sourceProblem && apps.every((app) => app.converged),
      revision: snapshot.revision,
      apps,
      blacklist: blacklistOf(memory, now),
      notices: [...notices, ...quarantine.notices],
    },
  };
}

/** Brings the memory up to date with the snapshot, before anything is decided. */
function takeStock(snapshot: Snapshot, now: number): { context: PlanContext; notices: Notice[] } {
  const { mesos, marathon, policy, sourceProblem } = snapshot;
  const doubt = mesos && doubtAbout(mesos);
  let memory = settle(withoutFutureTimes(learnNormalisation(snapshot), marathon, now), marathon, now);
  const notices = unknownNames(snapshot);
  if (sourceProblem) {
    const outcome = `agents stay covered from revision ${snapshot.revision.applied}, and nothing is restarted or pruned`;
    notices.push({ code: "source-stale", message: `${sourceProblem}; ${outcome}` });
  }
  if (doubt) notices.push({ code: "mesos-doubt", message: `${doubt}; no task is stopped until that ends` });
  if (mesos) memory = { ...afterFailover(memory, mesos), quarantine: reviewClaims(memory, mesos, now) };

  if (mesos && snapshot.scope === "reconcile") {
    const services = snapshot.descriptors.flatMap(({ app }) => {
      const known = memory.apps[app.id];
      const judged = known && isFleet(app, policy) && isBlacklistable(traitsOf(app)) && !policy.apps[app.id]?.suspend;
      return judged ? { apps: appsInAnyLayout(app.id, marathon), memory: known } : [];
    });
    const verdict = judgeHosts(services, { ...snapshot, memory, now, doubt });
    memory = { ...memory, hosts: verdict.hosts };
    notices.push(...verdict.notices);
  }
  return { context: { ...snapshot, memory, now, doubt }, notices };
}

function doubtAbout({ agents, recovering }: MesosState): string | undefined {
  if (recovering.length > 0)
    return `Mesos has failed over, and waits for ${counted(recovering.length, "agent")} to report`;
  return agents.length === 0 ? "Mesos lists no agents, as it also does while a master is starting" : undefined;
}

/** What an earlier master said of an agent's absence is no evidence now, so every grace period starts over. */
function afterFailover(memory: Memory, { masterId }: MesosState): Memory {
  if (memory.masterId === masterId) return memory;
  const apps = Object.entries(memory.apps).map(([id, app]) => [id, { ...app, leaving: {} }]);
  return { ...memory, masterId, apps: Object.fromEntries(apps) };
}

/** Apps are planned in turn, so that two do not count on the same room on an agent, or the same deployment slot. */
function planDescriptors(context: PlanContext): AppPlan[] {
  const claims = new Map<string, Traits[]>();
  const crowded = new Set<string>();
  const unready = new Set<string>();
  let { deploymentCount } = context.marathon;
  const isService = ({ app }: Descriptor) => Number(isBlacklistable(traitsOf(app)));
  const servicesFirst = context.descriptors.toSorted(
    (a, b) => isService(b) - isService(a) || (a.app.id < b.app.id ? -1 : 1),
  );
  return inDependencyOrder(servicesFirst).map((descriptor) => {
    const result = planApp(descriptor, claims, {
      ...context,
      crowded,
      unready,
      marathon: { ...context.marathon, deploymentCount },
    });
    const traits = traitsOf(descriptor.app);
    const growing = result.actions.length > 0;
    for (const { hostname } of result.fleet?.vacant ?? []) {
      if (growing || result.fleet?.awaits(hostname)) claims.set(hostname, [...(claims.get(hostname) ?? []), traits]);
    }
    for (const { hostname } of result.fleet?.crowded ?? []) crowded.add(hostname);
    if (!result.report.converged) unready.add(descriptor.app.id);
    deploymentCount += result.actions.filter(startsDeployment).length;
    return result;
  });
}

function planOrphans(context: PlanContext): AppPlan[] {
  const { descriptors, memory, revision, marathon } = context;
  return Object.entries(memory.apps)
    .filter(([id, { source }]) => source === revision.source && !descriptors.some(({ app }) => app.id === id))
    .filter(([id, { onlySeen }]) => !onlySeen && (appsInAnyLayout(id, marathon).length > 0 || memory.intents[id]))
    .map(([id, memory]) => planOrphan(id, memory, context));
}
