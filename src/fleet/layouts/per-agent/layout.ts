/** A fleet as one pinned Marathon app for each host. */

import { atLeast } from "../../../common/version.js";
import { getAppSpec } from "../../../descriptor/app-spec.js";
import type { AppSpec } from "../../../descriptor/types.js";
import type { Action } from "../../model/action.js";
import {
  combine,
  type Decision,
  type DesiredApp,
  markAsRestart,
  notice,
  type PlanContext,
  putDefinition,
} from "../../model/context.js";
import type { Host } from "../../placement/hosts.js";
import { checkRoleUsable } from "../../placement/roles.js";
import { activeRollout, fallbackOf } from "../../rollout/lifecycle.js";
import { describeUpdate, type Fleet, type Layout, type LayoutPlan, type RolloutOrder } from "../layout.js";
import { lockOn } from "../pending-writes.js";
import { removeApp } from "../removal.js";
import { planHostApps } from "./coverage.js";
import { isPinnedId, pinnedApp, pinnedId, pinOf, unpin } from "./pinning.js";
import { needsPreview, planPreview, previewId } from "./preview.js";

/** At 100 running deployments Marathon refuses every write, from anybody. */
const MAX_DEPLOYMENTS = { fleet: 25, cluster: 75 };

export const perAgent: Layout = {
  appsOf(fleetId, marathon) {
    const preview = previewId(fleetId);
    return [...marathon.apps.values()].filter(({ id }) => isPinnedId(fleetId, id) && id !== preview);
  },
  appIdFor: pinnedId,
  descriptorOf: unpin,
  query: (desired, apps) => ({
    spec: specForNewHosts(desired),
    hostnames: apps.flatMap(({ definition }) => pinOf(definition) ?? []),
  }),
  plan,
  vacateHost: ({ live: [live] }, context) => live && removeApp(live.app, "its host moves to the single app", context),
};

/** New hosts get the last good definition, but they belong to the fleet as soon as the rollout's constraints say so. */
function specForNewHosts(desired: DesiredApp): AppSpec {
  const spec = getAppSpec(fallbackOf(desired) ?? desired.target);
  return activeRollout(desired) ? { ...spec, constraints: getAppSpec(desired.target).constraints } : spec;
}

function plan(fleet: Fleet, order: RolloutOrder | undefined, context: PlanContext): LayoutPlan {
  const refusal = fleet.apps.length === 0 && checkRoleUsable(fleet.id, getAppSpec(fleet.target), context.marathon);
  if (refusal) return refusal;

  const hostApps = fleet.hosts.map((host) => {
    const appId = pinnedId(fleet.id, host.hostname);
    return { host, appId, app: context.marathon.apps.get(appId) };
  });
  const { moves, decision } = planHostApps(fleet, hostApps, context);
  const previewing = order !== undefined && needsPreview(fleet, order, context);
  const preview = planPreview(fleet, { wanted: previewing }, context);
  const updates = order && !previewing ? order.replace.map((host) => updateHostApp(fleet, host, order, context)) : [];

  // Covering a host is more urgent than updating one, but an update replaces any other move for its own app.
  const replaced = new Set(order?.replace);
  const others = moves.filter((_, index) => !hostApps[index] || !replaced.has(hostApps[index].host));
  const wanted = combine(decision, ...others, preview, ...updates);
  const actions = withinDeploymentLimit(wanted.actions, fleet, context);
  return { ...combine(wanted, actions.length < wanted.actions.length ? AT_LIMIT : undefined), actions };
}

/** Storing the app with no instance stops its task. Coverage then starts it again, so a crash between loses nothing. */
function updateHostApp(fleet: Fleet, { hostname, live }: Host, order: RolloutOrder, context: PlanContext): Decision {
  const app = context.marathon.apps.get(pinnedId(fleet.id, hostname));
  // Before 1.8, a launch that is queued outlives a count of 0, with its old definition. Only a roll replaces it.
  const isQueued = !atLeast(context.marathon.version, 1, 8) && app?.tasks.length === 0 && app.queue.count > 0;
  const definition = pinnedApp(fleet.target, hostname, isQueued ? 1 : 0);
  const why = describeUpdate(fleet, order, hostname, live.length);
  const call = { app: definition, force: app !== undefined && lockOn(app, context) !== undefined };
  const tasks = live.map(({ task }) => task);
  return markAsRestart(fleet, tasks, putDefinition(fleet, call, why));
}

const AT_LIMIT = notice(
  "deployment-limit",
  "more hosts wait for running deployments to end; if that lasts, look for stuck ones in Marathon's /v2/deployments",
);

function withinDeploymentLimit(actions: readonly Action[], { apps }: Fleet, { marathon }: PlanContext): Action[] {
  const running = apps.filter((app) => app.deployments.length > 0).length;
  let room = Math.min(MAX_DEPLOYMENTS.fleet - running, MAX_DEPLOYMENTS.cluster - marathon.deploymentCount);
  const postponed = new Set(
    actions.filter((action) => startsDeployment(action) && room-- <= 0).map(({ subject }) => subject),
  );
  return actions.filter(({ subject }) => !postponed.has(subject));
}

/** A forced write takes the place of the deployment that it cancels. */
export function startsDeployment({ call }: Action): boolean {
  return call.kind === "put" ? !call.force : call.kind === "scale" || call.kind === "delete";
}
