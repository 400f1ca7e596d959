import { z } from "zod";
import { json, type Reply } from "../http/message.js";
import { bodyOf, type Call, deployed, flag, specOf } from "./call.js";
import { type Instance, isActive } from "./model.js";
import { Refusal } from "./refusal.js";
import type { Definition } from "./schema.js";
import { parse } from "./schema.js";
import { taskViews } from "./views.js";

const TASK_ID = /^(.+?)\.(?:instance-|marathon-)?([0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12})(?:\.[\w.]+)?$/;

const noSuchPath = (appId: string) => new Refusal(404, `Path '${appId}' does not exist`);

/** A task id stands for its instance, so a stale one hits whatever that instance runs now. */
function instancesNamed({ marathon }: Call, taskId: string): Instance[] {
  const [, app, uuid] = TASK_ID.exec(taskId) ?? [];
  if (!app || !uuid) throw new Refusal(400, `Invalid task id '${taskId}'.`);
  const instance = marathon.core.tracker.find(`/${app.replaceAll("_", "/")}`, uuid);
  return instance ? [instance] : [];
}

function killAndScale(call: Call, instances: readonly Instance[]): Reply {
  const { core, store } = call.marathon;
  if (flag(call, "wipe")) throw new Refusal(400, "You cannot use scale and wipe at the same time.");
  const named = new Set(instances);
  const apps = new Map<string, Definition>();
  for (const { spec } of [...named].filter(isActive)) {
    const app = apps.get(spec.app.id) ?? core.apps.get(spec.app.id)?.app;
    if (app) apps.set(app.id, { ...app, instances: Math.max(0, app.instances - 1) });
  }
  return deployed(store.update({ apps, named, force: flag(call, "force"), write: call.write }));
}

/** Returns the tasks as they were before. */
function kill(call: Call, instances: readonly Instance[]) {
  const { core, deployments } = call.marathon;
  const orphan = instances.find(({ spec }) => !core.apps.has(spec.app.id));
  if (orphan) throw noSuchPath(orphan.spec.app.id);
  const tasks = taskViews(instances);
  const order = { orderedAt: core.world.timeline.now, write: call.write };
  for (const instance of instances) {
    const appId = instance.spec.app.id;
    deployments.noteWrite(appId, call.write);
    if (flag(call, "wipe")) core.tracker.wipe(instance, { ...order, cause: "wipe" });
    else if (core.profile.durableInstances || deployments.locking(appId).length === 0) {
      core.tracker.kill(instance, { ...order, cause: "kill" });
    }
  }
  return tasks;
}

function requireApp(call: Call): void {
  const { apps, tracker } = call.marathon.core;
  if (flag(call, "scale") ? tracker.of(call.id).length === 0 : !apps.has(call.id)) throw noSuchPath(call.id);
}

export function killTasks(call: Call): Reply {
  const { ids } = parse(z.object({ ids: z.array(z.string()) }), bodyOf(call));
  const instances = ids.flatMap((taskId) => instancesNamed(call, taskId));
  return flag(call, "scale") ? killAndScale(call, instances) : json(200, { tasks: kill(call, instances) });
}

export function killAppTasks(call: Call): Reply {
  requireApp(call);
  const host = call.query.get("host") ?? "*";
  const { tracker, profile } = call.marathon.core;
  const instances = tracker
    .of(call.id)
    .filter(({ launch }) => (host === "*" ? launch || profile.durableInstances : launch?.task.agent.hostname === host));
  return flag(call, "scale") ? killAndScale(call, instances) : json(200, { tasks: kill(call, instances) });
}

export function killAppTask(call: Call): Reply {
  requireApp(call);
  const instances = instancesNamed(call, call.item).filter(({ spec }) => spec.app.id === call.id);
  if (flag(call, "scale")) return killAndScale(call, instances);
  const [task] = kill(call, instances);
  if (!task) throw new Refusal(404, `Task '${call.item}' does not exist`);
  return json(200, { task });
}

export const listAppTasks = (call: Call) =>
  json(200, { tasks: taskViews(call.marathon.core.tracker.of(specOf(call).app.id)) });

export function listTasks({ marathon: { core }, query }: Call): Reply {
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
