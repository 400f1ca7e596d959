/** Finds the tasks that failed, from every source in a snapshot that shows them. */

import { maskQuotes } from "../descriptor/secrets.js";
import { type App, definitionAt, type Task, type TaskEvent } from "./cluster.js";
import type { PlanContext } from "./context.js";

/** A fleet's task is never meant to exit, so finishing is failing too. */
const FAILED = /^TASK_(FAILED|ERROR|FINISHED)$/;

/** One task can be there more than once. The source that says most comes first. */
export function failedTasks(apps: readonly App[], context: PlanContext): { app: App; event: TaskEvent }[] {
  const byApp = new Map<string, TaskEvent[]>();
  for (const event of context.events) byApp.get(event.appId)?.push(event) ?? byApp.set(event.appId, [event]);
  return apps.flatMap((app) =>
    sightings(app, byApp.get(app.id) ?? [], context).map((event) => {
      const message = maskQuotes(event.message, definitionAt(app, event.version) ?? app.definition);
      return { app, event: { ...event, message } };
    }),
  );
}

function sightings(app: App, events: readonly TaskEvent[], { now, silent }: PlanContext): TaskEvent[] {
  const polled = (task: Task, message = ""): TaskEvent => ({
    ...task,
    appId: app.id,
    taskId: task.id,
    message,
    at: now,
    unhealthy: task.healthy === false,
  });
  // Marathon records a kill as a failure only when its own health check ordered it.
  const last = app.lastFailure ? [{ ...app.lastFailure, unhealthy: true }] : [];
  const dead = app.tasks.filter(({ id, state }) => state === "dead" && id !== app.lastFailure?.taskId);
  const ended = [...events, ...last, ...dead.map((task) => polled(task))].filter(
    ({ mesosState, unhealthy }) => FAILED.test(mesosState) || (mesosState === "TASK_KILLED" && unhealthy),
  );
  const frozen = silent.size > 0 ? app.tasks.filter(({ id }) => silent.has(id)) : [];
  return [...ended, ...frozen.map((task) => polled(task, silent.get(task.id)))];
}
