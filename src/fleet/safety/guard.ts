/**
 * The last check on every Marathon call, whichever rule planned it. It works out which healthy tasks and persistent
 * volumes the call would destroy, and lets the call through only if somebody has asked for each of those losses.
 */

import { pluralize } from "../../common/text.js";
import { getAppSpec, hasPersistentVolume } from "../../descriptor/app-spec.js";
import { formatHostsOf } from "../coverage/departures.js";
import { isLive, liveTasksOf } from "../coverage/health.js";
import { comparerFor } from "../layouts/compare.js";
import { isRetiredButListed } from "../layouts/pending-writes.js";
import type { Action } from "../model/action.js";
import type { App, Task } from "../model/cluster.js";
import {
  combine,
  type Decision,
  type DesiredApp,
  isAllowedByName,
  mayRestart,
  notice,
  type PlanContext,
} from "../model/context.js";
import { type Host, isExcluded } from "../placement/hosts.js";
import { activeRollout } from "../rollout/lifecycle.js";

/** The app for which the calls are made. */
type Owner =
  | (DesiredApp & { readonly kind: "fleet"; readonly hosts: readonly Host[] })
  | (DesiredApp & { readonly kind: "plain" })
  | { readonly kind: "orphan"; readonly id: string };

type Call = Action["call"];

/** The calls for one Marathon app depend on each other, so they are all sent or all held. */
export function guardActions(decision: Decision | undefined, owner: Owner, context: PlanContext): Required<Decision> {
  const { actions, notices, stateChanges } = combine(decision);
  const holds = new Map<string, Decision>();
  for (const action of actions) {
    const app = context.marathon.apps.get(action.subject);
    const hold =
      app && (holdVolumeLoss(action.call, app, owner, context) ?? holdUnrequestedStops(action, app, owner, context));
    if (hold) holds.set(action.subject, hold);
  }
  return combine(
    { actions: actions.filter(({ subject }) => !holds.has(subject)), notices, stateChanges },
    ...holds.values(),
  );
}

function holdVolumeLoss(call: Call, app: App, { id }: Owner, { policy }: PlanContext): Decision | undefined {
  if (!hasPersistentVolume(app.definition)) return undefined;
  if (call.kind === "wipe") {
    const fact = `wiping the task on ${formatHostsOf(namedTasks(call, app))} would destroy its persistent volume, so it stays`;
    const fix = `to give up the data, send Marathon DELETE /v2/apps${app.id}/tasks/${call.taskIds[0]}?wipe=true`;
    return notice("volume-kept", `${fact}; ${fix}`);
  }
  if (call.kind !== "delete" || isAllowedByName(id, policy)) return undefined;
  const fix = `to give up the data, run with --allow-restart ${id}`;
  return notice("volume-kept", `deleting ${app.id} would destroy its persistent volumes, so it stays; ${fix}`);
}

function holdUnrequestedStops(
  { call, why }: Action,
  app: App,
  owner: Owner,
  context: PlanContext,
): Decision | undefined {
  const atRisk = liveTasksOf({ ...app, tasks: tasksAtRisk(call, app) }, context);
  const healthy = atRisk.filter(({ condition }) => condition === "up");
  if (healthy.length === 0 || isAllowedByName(owner.id, context.policy)) return undefined;
  const isRequested = stopRequestedRule(call, app, owner, context);
  const unrequested = healthy.map(({ task }) => task).filter((task) => !isRequested(task));
  if (unrequested.length === 0) return undefined;
  const fact = `"${why}" would stop ${pluralize(unrequested.length, "healthy task")} (${formatHostsOf(unrequested)})`;
  const cause =
    owner.kind === "fleet" && !isRoleInUse(owner.hosts)
      ? `only because no agent reserves resources for role ${context.policy.role}; check --role`
      : "although nothing in a descriptor or the config asks for that; check both";
  return notice("restart-held", `${fact} ${cause}, or run with --allow-restart ${owner.id}`);
}

function tasksAtRisk(call: Call, app: App): readonly Task[] {
  switch (call.kind) {
    case "retire":
    case "wipe":
    case "kill":
      return namedTasks(call, app);
    case "delete":
      return app.tasks;
    case "scale":
      return leavesRoomForAll(call.instances, app) ? [] : app.tasks;
    case "put":
      return call.cancelRoll && leavesRoomForAll(Number(call.app.instances), app) ? [] : app.tasks;
    default:
      return [];
  }
}

function namedTasks({ taskIds }: { readonly taskIds: readonly string[] }, app: App): Task[] {
  const named = new Set(taskIds);
  return app.tasks.filter(({ id }) => named.has(id));
}

/** With a count below the number of live tasks, Marathon chooses which of them to kill. */
function leavesRoomForAll(instances: number, app: App): boolean {
  return instances >= Math.min(app.instances, app.tasks.filter(isLive).length);
}

/** Returns a check of whether a descriptor, the config or a flag asks for a healthy task to stop. */
function stopRequestedRule(call: Call, app: App, owner: Owner, context: PlanContext): (task: Task) => boolean {
  const { policy } = context;
  if (owner.kind === "orphan") return () => policy.prune;
  const rolling = activeRollout(owner) !== undefined;
  if (owner.kind === "plain") return () => (call.kind === "scale" ? owner.target.instances !== undefined : rolling);

  const hosts = new Map(owner.hosts.map((host) => [host.hostname, host]));
  const isPinned = app.id !== owner.id;
  const changesLayout = isPinned !== (getAppSpec(owner.target).layout === "per-agent");
  // A host's own app cannot be given another definition without a restart.
  const redefines = call.kind === "put" && isPinned && !comparerFor(owner.target, context).matches(app.definition);
  return (task) => {
    const host = hosts.get(task.hostname);
    if (!host) return false;
    const isOutdated = redefines || host.live.some((live) => live.task.id === task.id && live.outdated);
    const isDuplicate = host.live.length > 1;
    const hasLeft = isExcluded(host) && isRoleInUse(owner.hosts);
    const mayMigrate = changesLayout && (mayRestart(owner.id, policy) || policy.allowRestart.includes(host.hostname));
    return (rolling && isOutdated) || isDuplicate || hasLeft || mayMigrate || isRetiredButListed(task, context);
  };
}

/** A role that no agent has is more likely to be misspelt than to be out of use. */
function isRoleInUse(hosts: readonly Host[]): boolean {
  return hosts.some(
    ({ ineligibleReason }) => ineligibleReason?.code !== "not-in-role" && ineligibleReason?.code !== "child-role",
  );
}
