/** From one snapshot to the writes that it calls for, the memory to keep, and the report. Pure. */

import { counted } from "../common/text.js";
import { traitsOf } from "../descriptor/traits.js";
import type { Descriptor, Traits } from "../descriptor/types.js";
import type { Action } from "./action.js";
import { blacklistOf } from "./blacklist/bans.js";
import { judgeHosts } from "./blacklist/judge.js";
import { planQuarantine, reviewClaims } from "./blacklist/quarantine.js";
import type { MesosState } from "./cluster.js";
import { combine, notice, type PlanContext, type Snapshot } from "./context.js";
import { desiredAppOf, isFleet } from "./desired-app.js";
import { learnNormalisation } from "./layouts/normalisation.js";
import { settle } from "./layouts/pending-writes.js";
import { startsDeployment } from "./layouts/per-agent/layout.js";
import type { AppMemory, Memory } from "./memory.js";
import { withOrigins } from "./origins.js";
import { isBlacklistable } from "./placement/eligibility.js";
import { planPlainApp } from "./plain-app.js";
import { type FleetPlan, planFleet } from "./plan-fleet.js";
import { appsInAnyLayout, planOrphan } from "./prune.js";
import type { AppReport, Coverage, Notice, NoticeCode, Report } from "./report.js";

export type Plan = {
  readonly actions: readonly Action[];
  readonly memory: Memory;
  readonly report: Report;
  /** Converged, or as near as a rejected descriptor or a faulty source allows: more passes would not help. */
  readonly atRest: boolean;
  /** With the frameworks' history in the snapshot, it could decide more. */
  readonly needsHistory: boolean;
};

type AppPlan = {
  readonly report: AppReport;
  readonly actions: readonly Action[];
  readonly atRest: boolean;
  readonly memory: AppMemory;
  readonly fleet?: FleetPlan;
};

/** Notices that ask for nothing to be done, or nothing that a pass could do. */
const ADVISORY = new Set<NoticeCode>(["blacklist-not-exact", "risk", "spare"]);

const NEEDS_A_PERSON = new Set<NoticeCode>(["prune-held", "role-unusable", "suspended"]);

export function plan(snapshot: Snapshot, now: number): Plan {
  const { context, notices } = takeStock(snapshot, now);
  const plans = [...planDescriptors(context), ...planOrphans(context)];
  const isAwaited = (hostname: string) =>
    plans.every(({ fleet }) => !fleet?.vacant.some((host) => host.hostname === hostname) || fleet.awaits(hostname));
  const quarantine = combine(snapshot.scope === "reconcile" ? planQuarantine(isAwaited, context) : undefined);

  const foreign = Object.entries(context.memory.apps).filter(([, { source }]) => source !== snapshot.revision.source);
  const ours = plans.map(({ report, memory }) => [report.id, memory] as const);
  const memory = { ...context.memory, apps: withOrigins(Object.fromEntries([...foreign, ...ours]), context) };
  const apps = plans.map(({ report }) => report);
  const atRest = !context.doubt && quarantine.actions.length === 0 && plans.every((app) => app.atRest);
  return {
    actions: [...plans.flatMap(({ actions }) => actions), ...quarantine.actions],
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
  let memory = settle(learnNormalisation(snapshot), marathon, now);
  const notices: Notice[] = [];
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
  let { deploymentCount } = context.marathon;
  const isService = ({ app }: Descriptor) => Number(isBlacklistable(traitsOf(app)));
  return context.descriptors
    .toSorted((a, b) => isService(b) - isService(a) || (a.app.id < b.app.id ? -1 : 1))
    .map((descriptor) => {
      const result = planDescriptor(descriptor, claims, {
        ...context,
        crowded,
        marathon: { ...context.marathon, deploymentCount },
      });
      const traits = traitsOf(descriptor.app);
      const growing = result.actions.length > 0;
      for (const { hostname } of result.fleet?.vacant ?? []) {
        if (growing || result.fleet?.awaits(hostname)) claims.set(hostname, [...(claims.get(hostname) ?? []), traits]);
      }
      for (const { hostname } of result.fleet?.crowded ?? []) crowded.add(hostname);
      deploymentCount += result.actions.filter(startsDeployment).length;
      return result;
    });
}

function planDescriptor({ file, app }: Descriptor, claims: Map<string, Traits[]>, context: PlanContext): AppPlan {
  const { desired, rejection, usable } = desiredAppOf(app, context);
  const fleet = desired.memory.fleet ? planFleet(desired, claims, context) : undefined;
  const decision = fleet ?? planPlainApp(desired, context);
  const { suspend } = desired.policy;
  // The end of a rollout changes which definition is in force, and a host that it concerns is not to wait a pass.
  const { rejected, rollout } = { ...desired.memory, ...fleet?.remember };
  if (fleet && !suspend && ((rejected && !rejection) || (desired.memory.rollout && !rollout))) {
    const apps = { ...context.memory.apps, [app.id]: { ...desired.memory, ...fleet.remember } };
    return planDescriptor({ file, app }, claims, { ...context, memory: { ...context.memory, apps } });
  }
  const actions = suspend ? [] : decision.actions.filter(({ applies }) => usable || !applies);
  const suspension = suspend ? notice("suspended", "the config suspends every write to it") : undefined;
  const notices = distinct(combine({ notices: rejection && [rejection] }, suspension, decision).notices);
  const memory = { ...desired.memory, ...(suspend ? {} : decision.remember) };
  const exists = appsInAnyLayout(app.id, context.marathon).length > 0;

  const quiet = decision.actions.length === 0 && decision.changes.length === 0 && !memory.rollout;
  const covered = !fleet || context.scope === "sync" || isCovered(fleet.coverage, memory);
  const settled = quiet && covered && decision.notices.every(({ code }) => ADVISORY.has(code));
  const converged = settled && !rejection;
  const stuck = actions.length === 0 && (!usable || notices.some(({ code }) => NEEDS_A_PERSON.has(code)));
  const report = { id: app.id, file, converged, changes: decision.changes, notices, fleet: fleet?.coverage };
  const known = context.memory.apps[app.id];
  const ours =
    (known && !known.onlySeen) || actions.length > 0 || (exists && !suspend && decision.changes.length === 0);
  return {
    report,
    actions,
    fleet,
    atRest: settled || stuck,
    memory: { ...memory, onlySeen: ours ? undefined : true },
  };
}

function isCovered({ eligible, covered, agents }: Coverage, { leaving }: AppMemory): boolean {
  const blind = agents.some(({ reason }) => reason?.code === "reservations-hidden");
  return covered === eligible && !blind && Object.keys(leaving).length === 0;
}

function planOrphans(context: PlanContext): AppPlan[] {
  const { descriptors, memory, revision, marathon } = context;
  return Object.entries(memory.apps)
    .filter(([id, { source }]) => source === revision.source && !descriptors.some(({ app }) => app.id === id))
    .filter(([id, { onlySeen }]) => !onlySeen && (appsInAnyLayout(id, marathon).length > 0 || memory.intents[id]))
    .map(([id, memory]) => {
      const { actions, notices } = combine(planOrphan(id, memory, context));
      const converged =
        actions.length === 0 && notices.every(({ code }) => code === "orphaned" && !context.policy.prune);
      const atRest = converged || notices.some(({ code }) => NEEDS_A_PERSON.has(code));
      return { report: { id, converged, changes: [], notices: distinct(notices) }, actions, atRest, memory };
    });
}

/** A per-agent fleet can give one notice for each of a thousand apps. A few of each kind say as much. */
function distinct(notices: readonly Notice[]): Notice[] {
  const kept: Notice[] = [];
  for (const next of notices) {
    const alike = kept.filter(({ code }) => code === next.code);
    if (alike.length < 3 && !alike.some(({ message }) => message === next.message)) kept.push(next);
  }
  return kept;
}
