/** Gives each eligible host its app, and takes it from hosts that have left or are blacklisted. */

import { getAppSpec } from "../../../descriptor/app-spec.js";
import { lostTasksOn, planDepartures, staleUnreachableTasks, unreachableTasksOn } from "../../coverage/departures.js";
import type { App } from "../../model/cluster.js";
import { type Decision, type PlanContext, putDefinition, writeTo } from "../../model/context.js";
import { exclusionRule } from "../../placement/eligibility.js";
import { type Host, isExcluded, isUp, isVacant, takesNoTask } from "../../placement/hosts.js";
import { fallbackOf } from "../../rollout/lifecycle.js";
import { countInstances, scaleUpToSurplus } from "../instance-counts.js";
import { awaitsOffer, mayRefillQueue } from "../launch-queue.js";
import type { Fleet } from "../layout.js";
import { cancelDeployment, DEPLOYING, isOverdue, lockOn, scaleApp, writeBlocker } from "../pending-writes.js";
import { BACK_WITHOUT_TASK, removeApp, restartUnresponsive, wipeTasks } from "../removal.js";
import { pinnedApp } from "./pinning.js";

/** A host, with the app that is pinned to it. */
type HostApp = { readonly host: Host; readonly appId: string; readonly app?: App };

export function planHostApps(fleet: Fleet, hostApps: readonly HostApp[], context: PlanContext) {
  const withApp = hostApps.filter(({ app }) => app);
  const leaving = withApp.flatMap(({ host, app }) => (app && isLeaving(host, app) ? host : []));
  const { due, decision } = planDepartures({ leaving, size: withApp.length }, fleet, context);
  const removing = context.scope === "reconcile" && !context.incompleteObservation;
  const dueHosts = new Set(due);

  const moves = hostApps.map(({ host, appId, app }): Decision | undefined => {
    const hold = writeBlocker(appId, context);
    if (hold) return hold;
    if (!app) return isVacant(host) ? createHostApp(fleet, host, context) : undefined;
    if (removing && dueHosts.has(host)) {
      // An agent that is back keeps its app. Otherwise it could get a task, and lose it again with the app.
      if (!host.ineligibleReason) return wipeTasks(app.id, unreachableTasksOn(host), BACK_WITHOUT_TASK);
      return removeApp(app, `${host.hostname} has left the fleet past the grace period`, context);
    }
    if (removing && host.ineligibleReason?.code === "blacklisted" && !isUp(host)) {
      return removeApp(app, `${host.hostname} is blacklisted and its task is not healthy`, context);
    }
    return maintainHostApp(fleet, host, app, context) ?? (removing ? restartUnresponsive(app, context) : undefined);
  });
  return { moves, decision: context.scope === "reconcile" ? decision : undefined };
}

/** A host that is only drained or deactivated keeps its app, so that it is covered the moment it returns. */
function isLeaving(host: Host, app: App): boolean {
  return (
    isExcluded(host) ||
    (host.live.length === 0 && (host.ineligibleReason?.code === "gone" || lostTasksOn(host, app).length > 0))
  );
}

/** Until a canary has passed, a new host gets the last good definition, unless that definition excludes it. */
function createHostApp(fleet: Fleet, { hostname, agents }: Host, context: PlanContext): Decision {
  const fallback = fallbackOf(fleet);
  const definition = fallback && !agents.every(exclusionRule(getAppSpec(fallback), context)) ? fallback : fleet.target;
  const app = pinnedApp(definition, hostname, 1);
  const why = `create an app to cover ${hostname}`;
  return definition === fleet.target
    ? putDefinition(fleet, { app, force: false }, why)
    : writeTo(app.id, { kind: "put", app, force: false }, why);
}

function maintainHostApp(fleet: Fleet, host: Host, app: App, context: PlanContext): Decision | undefined {
  // Marathon may have launched a successor beside the record, which would keep the host from being updated.
  const stale =
    isUp(host) && !context.incompleteObservation ? unreachableTasksOn(host) : staleUnreachableTasks(host, app, context);
  if (stale.length > 0) return wipeTasks(app.id, stale, BACK_WITHOUT_TASK);
  const lock = lockOn(app, context);
  if (lock) {
    // Every lock takes one of the cluster's few deployment slots.
    const cannotFinish = host.live.length === 0 && takesNoTask(host) && !context.incompleteObservation;
    const isStuck = isOverdue(lock, context.now) && !(isVacant(host) && awaitsOffer(app, [host], context));
    return cannotFinish || isStuck ? cancelDeployment(app, lock, "it is not going to finish soon") : DEPLOYING;
  }
  if (isVacant(host) && app.tasks.length === 0 && mayRefillQueue(app, [host], fleet, context)) {
    return scaleApp(app, 0, `Marathon has queued no task for ${host.hostname}, and does so only for a new count`);
  }
  if (app.instances > 0) return scaleUpToSurplus(app, countInstances(app, context.marathon));
  if (isVacant(host)) return scaleApp(app, 1, `start the task on ${host.hostname}`);
  return host.ineligibleReason?.code === "in-use" ? DEPLOYING : undefined;
}
