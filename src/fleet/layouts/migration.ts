/** Moves a running fleet from one layout to the other in place, one host at a time. */

import { pluralize } from "../../common/text.js";
import { getAppSpec, LAYOUT_LABEL } from "../../descriptor/app-spec.js";
import { asStringMap } from "../../descriptor/json.js";
import type { App } from "../model/cluster.js";
import { combine, type Decision, mayRestart, notice, type PlanContext } from "../model/context.js";
import { evaluateHosts, type Host, isUp, takesNoTask } from "../placement/hosts.js";
import { checkRoleUsable } from "../placement/roles.js";
import { comparerFor } from "./compare.js";
import type { Fleet, Layout } from "./layout.js";
import { removeApp } from "./removal.js";

/** What is left of a fleet in the layout that its descriptor no longer asks for. */
export type FormerLayout = { readonly layout: Layout; readonly apps: readonly App[]; readonly hosts: readonly Host[] };

/** The new layout must see neither the former one's tasks, nor a host that only those tasks serve. */
export function splitByLayout(
  hosts: readonly Host[],
  former: Layout,
  apps: readonly App[],
): { own: readonly Host[]; formerLayout?: FormerLayout } {
  if (apps.length === 0) return { own: hosts };
  const formerTasks = new Set(apps.flatMap((app) => app.tasks));
  const own = hosts.flatMap((host) => {
    const live = host.live.filter(({ task }) => !formerTasks.has(task));
    if (live.length === 0 && host.live.length > 0) return [];
    return { ...host, live, inactiveTasks: host.inactiveTasks.filter((task) => !formerTasks.has(task)) };
  });
  const served = hosts.flatMap((host) => {
    const live = host.live.filter(({ task }) => formerTasks.has(task));
    return live.length > 0 ? { ...host, live } : [];
  });
  return { own, formerLayout: { layout: former, apps, hosts: served } };
}

export function planMigration(fleet: Fleet, formerLayout: FormerLayout, context: PlanContext): Decision {
  const { incompleteObservation, sourceProblem, policy } = context;
  if (incompleteObservation || sourceProblem)
    return notice("migration", `the change of layout waits: ${incompleteObservation ?? sourceProblem}`);
  // An unreachable task may still be serving, so its app stays until the last host has moved.
  const isEmpty = (app: App) => app.tasks.every(({ state }) => state === "dead") || formerLayout.hosts.length === 0;
  const emptied = formerLayout.apps.find(isEmpty);
  if (emptied) return removeApp(emptied, "the other layout has taken its place", context);

  const fact = `${pluralize(formerLayout.hosts.length, "host")} must restart once to change layout`;
  if (changesMoreThanLayout(fleet, formerLayout, context)) {
    return notice("migration", `${fact}; let the commit that changes ${LAYOUT_LABEL} change nothing else`);
  }
  if (fleet.state.paused) return notice("migration", `${fact}, once the rollout is resumed`);
  // The other layout's apps are in another group, which may give them another role.
  const spec = getAppSpec(fleet.target);
  const unusable = checkRoleUsable(fleet.id, spec, context.marathon);
  if (unusable) return unusable;
  const moved = evaluateHosts({ spec, apps: formerLayout.apps, plannedTasks: new Map(), replacing: true }, context);
  const obstacles = new Map(moved.map(({ hostname, ineligibleReason }) => [hostname, ineligibleReason]));
  const allowed = formerLayout.hosts.filter(
    (host) => mayRestart(fleet.id, policy) || policy.allowRestart.includes(host.hostname),
  );
  if (allowed.length === 0) {
    return notice(
      "migration",
      `${fact}; run with --wait --allow-restart ${fleet.id}, or use a second fleet on another port`,
    );
  }
  // A host that was just released shows its port as in use for a moment.
  const isAnyHostDown = fleet.hosts.some((host) => !isUp(host) && !takesNoTask(host));
  const busy = [...fleet.apps, ...formerLayout.apps].some(
    (app) => app.deployments.length > 0 || context.state.intents[app.id],
  );
  const movable = allowed.find((host) => !host.ineligibleReason && !obstacles.get(host.hostname));
  const [held] = allowed.flatMap(({ hostname }) => (movable ? [] : (obstacles.get(hostname) ?? [])));
  if (held) return notice("migration", `${fact}, and none could start its task again: ${held.message}`);
  const next = isAnyHostDown || busy ? undefined : movable;
  const progress = notice("migration", `${fact}, one at a time, while every other eligible host is covered`);
  return combine(progress, next && formerLayout.layout.vacateHost(next, context));
}

/** A move has no canary and no way back, so it must start only what is known to work. */
function changesMoreThanLayout({ target }: Fleet, { apps }: FormerLayout, context: PlanContext): boolean {
  const { [LAYOUT_LABEL]: _, ...labels } = asStringMap(target.labels);
  const former = asStringMap(apps[0]?.definition.labels)[LAYOUT_LABEL];
  const unmoved = { ...target, labels: former === undefined ? labels : { ...labels, [LAYOUT_LABEL]: former } };
  const { matches } = comparerFor(unmoved, context);
  return !apps.every(({ definition }) => matches(definition));
}
