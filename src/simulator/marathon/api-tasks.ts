import * as z from "zod";
import { json, type Reply } from "../http/message.js";
import { ApiError } from "./api-error.js";
import { type Instance, isActive } from "./model.js";
import { bodyOf, booleanParam, deploymentResponse, type RequestContext, specOf } from "./request-context.js";
import type { Definition } from "./schema.js";
import { parse } from "./schema.js";
import { taskViews } from "./views.js";

const TASK_ID = /^(.+?)\.(?:instance-|marathon-)?([0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12})(?:\.[\w.]+)?$/;

const noSuchPath = (appId: string) => new ApiError(404, `Path '${appId}' does not exist`);

/** A task id stands for its instance, so a stale one hits whatever that instance runs now. */
function instancesNamed({ marathon }: RequestContext, taskId: string): Instance[] {
  const [, app, uuid] = TASK_ID.exec(taskId) ?? [];
  if (!app || !uuid) throw new ApiError(400, `Invalid task id '${taskId}'.`);
  const instance = marathon.core.tracker.find(`/${app.replaceAll("_", "/")}`, uuid);
  return instance ? [instance] : [];
}

function killAndScale(context: RequestContext, instances: readonly Instance[]): Reply {
  const { core, appManager } = context.marathon;
  if (booleanParam(context, "wipe")) throw new ApiError(400, "You cannot use scale and wipe at the same time.");
  const named = new Set(instances);
  const apps = new Map<string, Definition>();
  for (const { spec } of [...named].filter(isActive)) {
    const app = apps.get(spec.app.id) ?? core.apps.get(spec.app.id)?.app;
    if (app) apps.set(app.id, { ...app, instances: Math.max(0, app.instances - 1) });
  }
  return deploymentResponse(
    appManager.update({ apps, named, force: booleanParam(context, "force"), write: context.write }),
  );
}

/** Returns the tasks as they were before. */
function kill(context: RequestContext, instances: readonly Instance[]) {
  const { core, deployments } = context.marathon;
  const orphan = instances.find(({ spec }) => !core.apps.has(spec.app.id));
  if (orphan) throw noSuchPath(orphan.spec.app.id);
  const tasks = taskViews(instances);
  const order = { orderedAt: core.world.timeline.now, write: context.write };
  for (const instance of instances) {
    const appId = instance.spec.app.id;
    deployments.recordWrite(appId, context.write);
    if (booleanParam(context, "wipe")) core.tracker.wipe(instance, { ...order, cause: "wipe" });
    else if (core.profile.durableInstances || deployments.locking(appId).length === 0) {
      core.tracker.kill(instance, { ...order, cause: "kill" });
    }
  }
  return tasks;
}

function requireApp(context: RequestContext): void {
  const { apps, tracker } = context.marathon.core;
  if (booleanParam(context, "scale") ? tracker.of(context.id).length === 0 : !apps.has(context.id))
    throw noSuchPath(context.id);
}

export function killTasks(context: RequestContext): Reply {
  const { ids } = parse(z.object({ ids: z.array(z.string()) }), bodyOf(context));
  const instances = ids.flatMap((taskId) => instancesNamed(context, taskId));
  return booleanParam(context, "scale")
    ? killAndScale(context, instances)
    : json(200, { tasks: kill(context, instances) });
}

export function killAppTasks(context: RequestContext): Reply {
  requireApp(context);
  const host = context.query.get("host") ?? "*";
  const { tracker, profile } = context.marathon.core;
  const instances = tracker
    .of(context.id)
    .filter(({ launch }) => (host === "*" ? launch || profile.durableInstances : launch?.task.agent.hostname === host));
  return booleanParam(context, "scale")
    ? killAndScale(context, instances)
    : json(200, { tasks: kill(context, instances) });
}

export function killAppTask(context: RequestContext): Reply {
  requireApp(context);
  const instances = instancesNamed(context, context.item).filter(({ spec }) => spec.app.id === context.id);
  if (booleanParam(context, "scale")) return killAndScale(context, instances);
  const [task] = kill(context, instances);
  if (!task) throw new ApiError(404, `Task '${context.item}' does not exist`);
  return json(200, { task });
}

export const listAppTasks = (context: RequestContext) =>
  json(200, { tasks: taskViews(context.marathon.core.tracker.of(specOf(context).app.id)) });

export function listTasks({ marathon: { core }, query }: RequestContext): Reply {
  const wanted = query.getAll("status").filter((status) => status === "running" || status === "staging");
  const instances = [...core.apps.keys()]
    .flatMap((appId) => core.tracker.of(appId))
    .filter(
      ({ condition }) =>
        wanted.length === 0 ||
        wanted.some((status) => status === condition.replace("Provisioned", "Staging").toLowerCase()),
    );
  return json(200, { tasks: taskViews(instances) });
}
