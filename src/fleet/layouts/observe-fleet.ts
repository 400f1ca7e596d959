/** Finds a fleet's apps and hosts in the snapshot, in the layout that it is to have and in the other one. */

import { getAppSpec } from "../../descriptor/app-spec.js";
import type { AppDefinition, AppSpec } from "../../descriptor/types.js";
import type { App, Task } from "../model/cluster.js";
import type { DesiredApp, PlanContext } from "../model/context.js";
import type { AppState } from "../model/state.js";
import { withDeclinedOffers } from "../placement/declined-offers.js";
import { evaluateHosts, type Host, type PlannedTasks } from "../placement/hosts.js";
import { activeRollout } from "../rollout/lifecycle.js";
import { activeRestart, oldTaskRule } from "../rollout/restart.js";
import { comparerFor } from "./compare.js";
import type { Fleet, Layout } from "./layout.js";
import { LAYOUTS } from "./layouts.js";
import { type FormerLayout, splitByLayout } from "./migration.js";

export type ObservedFleet = {
  readonly fleet: Fleet;
  readonly layout: Layout;
  /** Unlike the fleet's own list, this includes the hosts that the former layout still serves. */
  readonly hosts: readonly Host[];
  readonly formerLayout?: FormerLayout;
  /** What a vacant host would start now. While a change is held, that is not the target. */
  readonly newTaskSpec: AppSpec;
  readonly declined: AppState["declined"];
  appOn(hostname: string): App | undefined;
};

export function observeFleet(desired: DesiredApp, plannedTasks: PlannedTasks, context: PlanContext): ObservedFleet {
  const { id, target } = desired;
  const spec = getAppSpec(target);
  const layout = LAYOUTS[spec.layout];
  const former = LAYOUTS[spec.layout === "single" ? "per-agent" : "single"];
  const apps = layout.appsOf(id, context.marathon);
  const formerApps = former.appsOf(id, context.marathon);
  const appOn = (hostname: string) => context.marathon.apps.get(layout.appIdFor(id, hostname));

  const comparer = comparerFor(target, context);
  const formerIds = new Set(formerApps.map((app) => app.id));
  const isOld = oldTaskRule(activeRestart(desired));
  // A host's own app cannot be given the target without a restart, so its task is outdated with it.
  const isAppCurrent = (appId: string) =>
    appId === id || comparer.matches(context.marathon.apps.get(appId)?.definition);
  const isCurrent = (definition: AppDefinition, task: Task) =>
    formerIds.has(definition.id) || (comparer.matches(definition) && isAppCurrent(definition.id) && !isOld(task.id));
  const incoming = { spec, begun: activeRollout(desired) !== undefined };
  const query = { ...layout.query(desired, apps), apps: [...apps, ...formerApps], incoming, plannedTasks, isCurrent };
  const evaluated = evaluateHosts(query, context);
  const { hosts, declined } = withDeclinedOffers(evaluated, { ...desired, appOn, comparer }, context.now);
  const { own, formerLayout } = splitByLayout(hosts, former, formerApps);
  const drifted = apps.find(({ definition }) => !comparer.matches(definition));
  return {
    fleet: { ...desired, apps, hosts: own, comparer, drifted },
    layout,
    hosts,
    formerLayout,
    newTaskSpec: query.spec,
    declined,
    appOn,
  };
}
