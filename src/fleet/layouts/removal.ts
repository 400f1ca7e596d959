/** The ways of removing a task or an app that both layouts use. */

import { formatHostsOf, taskIdsOf } from "../coverage/departures.js";
import type { App, Task } from "../model/cluster.js";
import { combine, type Decision, notice, type PlanContext, writeTo } from "../model/context.js";
import { cancelDeployment, lockOn, writeBlocker } from "./pending-writes.js";

export const BACK_WITHOUT_TASK = "the agent is back without it";

export function wipeTasks(appId: string, tasks: readonly Task[], cause: string): Decision | undefined {
  if (tasks.length === 0) return undefined;
  const why = `remove the task of ${formatHostsOf(tasks)} from Marathon: ${cause}`;
  return writeTo(appId, { kind: "wipe", taskIds: taskIdsOf(tasks) }, why);
}

/** Deletes an app so that its id can be used again. */
export function removeApp(app: App, why: string, context: PlanContext): Decision {
  const hold = writeBlocker(app.id, context);
  if (hold) return hold;
  const lock = lockOn(app, context);
  if (lock?.action === "stop") return notice("deploying", `${app.id} is being deleted`);
  // An unreachable task outlives its app, and would keep a new app with that id from launching.
  const unreachable = app.tasks.filter((task) => task.state === "unreachable");
  return combine(
    lock && cancelDeployment(app, lock, "the app is to be deleted"),
    wipeTasks(app.id, unreachable, "it is unreachable, and would outlive its app"),
    writeTo(app.id, { kind: "delete", appId: app.id }, `delete: ${why}`),
  );
}

/** Restarts tasks whose JVM has stopped answering behind an open port, which no TCP check notices. */
export function restartUnresponsive(app: App, { unanswered }: PlanContext): Decision | undefined {
  const task = app.tasks.find(({ id, state }) => state === "running" && unanswered.has(id));
  if (!task) return undefined;
  const why = `restart the task on ${task.hostname}: ${unanswered.get(task.id)}`;
  return writeTo(app.id, { kind: "kill", taskIds: [task.id] }, why);
}
