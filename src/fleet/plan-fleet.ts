/** One fleet's pass, in the steps that both layouts share. */

import { counted } from "../common/text.js";
import { traitsOf } from "../descriptor/traits.js";
import type { Change, Traits } from "../descriptor/types.js";
import type { App } from "./cluster.js";
import { combine, type Decision, type DesiredApp, mayRestart, notice, type PlanContext } from "./context.js";
import { explain } from "./coverage.js";
import type { Fleet, Layout, LayoutPlan } from "./layouts/layout.js";
import { divide, migrate } from "./layouts/migration.js";
import { lockOn } from "./layouts/pending-writes.js";
import { perAgent } from "./layouts/per-agent/layout.js";
import { single } from "./layouts/single/layout.js";
import { type Claims, type Host, isUp, isVacant, survey } from "./placement/survey.js";
import type { Coverage, Notice } from "./report.js";
import { admission, beginRollout, canGoBack, downHosts, openRollout } from "./rollout/admission.js";

export const LAYOUTS: Readonly<Record<Traits["layout"], Layout>> = { single, "per-agent": perAgent };

export type FleetPlan = Required<Decision> & {
  readonly changes: readonly Change[];
  readonly coverage: Coverage;
  readonly vacant: readonly Host[];
  readonly needsHistory: boolean;
  /** Whether Marathon holds an instance that could start on this host. */
  awaits(hostname: string): boolean;
};

export function planFleet(declared: DesiredApp, claims: Claims, context: PlanContext): FleetPlan {
  const layoutName = traitsOf(declared.target).layout;
  const layout = LAYOUTS[layoutName];
  const former = layout === single ? perAgent : single;
  const apps = layout.appsOf(declared.id, context.marathon);
  const formerApps = former.appsOf(declared.id, context.marathon);
  const changes = layout.changes(declared.target, apps, context.marathon);
  const look = (desired: DesiredApp) =>
    survey({ ...layout.question(desired, apps, changes.length > 0), apps: [...apps, ...formerApps], claims }, context);

  const hold = changes.length > 0 ? admission(declared, apps, context) : undefined;
  const before = look(declared);
  const opening = hold ? undefined : open(declared, { layout, apps, hosts: before, changes }, context);
  const desired = { ...declared, memory: { ...declared.memory, ...opening?.remember } };
  const hosts = desired.memory.rollout === declared.memory.rollout ? before : look(desired);

  const { own, remnant } = divide(hosts, former, formerApps);
  const fleet: Fleet = { ...desired, apps, hosts: own, drifted: changes.length > 0, held: hold !== undefined };

  const steps = layout.plan(fleet, context);
  const migration = remnant && migrate(fleet, remnant, context);
  const decision = combine(opening, hold, steps, migration, nobodyEligible(hosts, context));

  const appOn = (hostname: string) => context.marathon.apps.get(layout.appIdFor(fleet.id, hostname));
  const { rollout } = { ...desired.memory, ...decision.remember };
  const down = new Set(rollout && downHosts(rollout, hosts));
  const blocker = decision.notices.find(blocksGrowth)?.message;
  const known = { context, appOn, behind: steps.behind, down, blocker };
  const agents = hosts.map((host) => explain(host, known)).filter((agent) => agent !== undefined);
  return {
    ...decision,
    changes,
    coverage: summarise({ layout: layoutName, agents, steps, rollout }, hosts),
    vacant: own.filter(isVacant),
    needsHistory: steps.needsHistory ?? false,
    awaits: (hostname) => decision.actions.length === 0 && (appOn(hostname)?.queue.count ?? 0) > 0,
  };
}

type Sight = { layout: Layout; apps: readonly App[]; hosts: readonly Host[]; changes: readonly Change[] };

/** Opens a rollout where one is due. Where none is, a definition that is seen working becomes the last good one. */
function open(
  desired: DesiredApp,
  { layout, apps, hosts, changes }: Sight,
  context: PlanContext,
): Decision | undefined {
  if (openRollout(desired)) return undefined;
  const { id, memory, target } = desired;
  const outdated = hosts.filter((host) => host.live.some((live) => live.outdated)).length;
  const working = hosts.find((host) => isUp(host) && apps.some((app) => app === host.live[0]?.app))?.live[0]?.app;
  const locks = apps.flatMap((app) => lockOn(app, context) ?? []);
  const unfinished = memory.rollout !== undefined || locks.some((lock) => lock.own && lock.action === "restart");

  // A fleet that was deleted comes back on trial, unless it comes back as it last worked.
  const sameLayout = memory.good && traitsOf(memory.good).layout === traitsOf(target).layout;
  const reborn = apps.length === 0 && sameLayout && canGoBack(desired);

  if (changes.length > 0 || unfinished || reborn || (outdated > 0 && mayRestart(id, context.policy))) {
    const running = changes.length > 0 && working ? layout.descriptorOf(id, working) : undefined;
    // With no daemon, the end of the previous rollout may have passed unseen.
    const succeeded =
      running &&
      memory.rollout &&
      outdated + locks.length + downHosts(memory.rollout, hosts).length === 0 &&
      layout.changes(running, apps, context.marathon).length === 0;
    const good = succeeded ? running : (memory.good ?? running);
    return { remember: { good, rollout: beginRollout(desired, hosts, context.now) } };
  }
  if (outdated > 0 && locks.length === 0) {
    const fact = `an abandoned roll has left ${counted(outdated, "task")} on an old configuration`;
    return notice("outdated-tasks", `${fact}; run with --wait --allow-restart ${id} to replace them one by one`);
  }
  return working && outdated === 0 ? { remember: { good: target } } : undefined;
}

function nobodyEligible(hosts: readonly Host[], { policy, doubt }: PlanContext): Decision | undefined {
  if (doubt || hosts.some((host) => !host.refusal || host.live.length > 0)) return undefined;
  if (hosts.some(({ refusal }) => refusal?.code !== "not-in-role" && refusal?.code !== "gone")) {
    return notice("no-eligible-agent", "no agent can take a task, for the reasons given with each");
  }
  const fix = "reserve some in each agent's --resources, or give --role '*' to cover every agent";
  return notice("no-eligible-agent", `no agent reserves resources for role ${policy.role}; ${fix}`);
}

function blocksGrowth({ code }: Notice): boolean {
  return ["locked", "write-unsettled", "count-would-restart", "role-unusable", "deployment-limit"].includes(code);
}

function summarise(
  found: Pick<Coverage, "layout" | "agents"> & { steps: LayoutPlan; rollout: DesiredApp["memory"]["rollout"] },
  hosts: readonly Host[],
): Coverage {
  const { layout, agents, steps, rollout } = found;
  const count = (...states: string[]) => agents.filter(({ state }) => states.includes(state)).length;
  const isOld = (host: Host) => host.live.length > 0 && (steps.behind?.has(host.hostname) || host.live[0]?.outdated);
  const eligible = count("covered", "starting", "uncovered");
  return {
    layout,
    total: agents.length - count("leaving"),
    eligible,
    covered: count("covered"),
    outdated: hosts.filter(isOld).length,
    spare: steps.spare ?? 0,
    rollout: rollout && { done: Math.min(rollout.done, eligible), total: eligible, startedAt: rollout.startedAt },
    agents,
  };
}
