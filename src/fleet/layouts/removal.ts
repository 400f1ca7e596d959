import { taskIdsOf } from "../coverage/departures.js";
import type { App } from "../model/cluster.js";
import { combine, type Decision, notice, type PlanContext, writeTo } from "../model/context.js";
import { cancelDeployment, lockOn, writeBlocker } from "./pending-writes.js";

/** Deletes an app so that its id can be used again. */
export function removeApp(app: App, why: string, context: PlanContext): Decision {
  const hold = writeBlocker(app.id, context);
  if (hold) return hold;
  const lock = lockOn(app, context);
  if (lock?.action === "stop") return notice("deploying", `${app.id} is being deleted`);
  // An unreachable record outlives its app, and would keep a new one from launching.
  const taskIds = taskIdsOf(app.tasks.filter((task) => task.state === "unreachable"));
  return combine(
    lock && cancelDeployment(app, lock, "the app is to be deleted"),
    taskIds.length > 0 ? writeTo(app.id, { kind: "wipe", taskIds }, "erase its unreachable tasks first") : undefined,
    writeTo(app.id, { kind: "delete", appId: app.id }, `delete: ${why}`),
  );
}

/** Restarts tasks whose JVM has stopped answering behind an open port, which no TCP check notices. */
export function restartSilent(app: App, { silent }: PlanContext): Decision | undefined {
  const task = app.tasks.find(({ id, state }) => state === "running" && silent.has(id));
  if (!task) return undefined;
  const why = `restart the task on ${task.hostname}: ${silent.get(task.id)}`;
  return writeTo(app.id, { kind: "kill", taskIds: [task.id] }, why);
}
