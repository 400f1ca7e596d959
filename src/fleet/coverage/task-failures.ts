/** Finds the tasks that failed, from every source in a snapshot that shows them. */

import { formatDuration } from "../../common/units.js";
import { maskQuotedValues } from "../../descriptor/secrets.js";
import { type App, definitionAt, type Task, type TaskEvent } from "../model/cluster.js";
import type { PlanContext } from "../model/context.js";

/** A fleet's task is never meant to exit, so one that finishes has failed too. */
const FAILED_STATE = /^TASK_(FAILED|ERROR|FINISHED)$/;

const AGENT_LOST_STATE = /^TASK_(LOST|GONE|GONE_BY_OPERATOR|UNKNOWN|UNREACHABLE|DROPPED)$/;

/** One task can be listed more than once. The entry from the source with the most detail comes first. */
export function failedTasks(apps: readonly App[], context: PlanContext): { app: App; event: TaskEvent }[] {
  const byApp = new Map<string, TaskEvent[]>();
  for (const event of context.events) byApp.get(event.appId)?.push(event) ?? byApp.set(event.appId, [event]);
  return apps.flatMap((app) =>
    failureEventsOf(app, byApp.get(app.id) ?? [], context).map((event) => ({
      app,
      event: withSecretsMasked(event, app),
    })),
  );
}

function failureEventsOf(app: App, events: readonly TaskEvent[], { now, unanswered }: PlanContext): TaskEvent[] {
  const toEvent = (task: Task, message = ""): TaskEvent => ({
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
  const ended = [...events, ...last, ...dead.map((task) => toEvent(task))].filter(
    ({ mesosState, unhealthy }) => FAILED_STATE.test(mesosState) || (mesosState === "TASK_KILLED" && unhealthy),
  );
  const notAnswering = unanswered.size > 0 ? app.tasks.filter(({ id }) => unanswered.has(id)) : [];
  return [...ended, ...notAnswering.map((task) => toEvent(task, unanswered.get(task.id)))];
}

/** The app's last failure, if it happened on this host and under the present configuration. */
export function lastFailureOn(app: App, hostname: string): TaskEvent | undefined {
  const { lastFailure, configVersion } = app;
  const current = lastFailure?.hostname === hostname && (lastFailure.version ?? lastFailure.at) >= configVersion;
  return current && !AGENT_LOST_STATE.test(lastFailure.mesosState) ? withSecretsMasked(lastFailure, app) : undefined;
}

export function describeTaskEnd({ mesosState, message }: TaskEvent): string {
  const outcome = mesosState === "TASK_RUNNING" ? "stopped answering" : `ended as ${mesosState}`;
  return `${outcome} (${message.slice(0, 300)})`;
}

/** Says how the task ended, when Marathon tries again, and where the log is. */
export function describeFailure(failure: TaskEvent, { queue }: App): string {
  const delay = queue.delay ? `; Marathon tries again in ${formatDuration(queue.delay)}` : "";
  return `${describeTaskEnd(failure)}${delay}; read the log of task ${failure.taskId} in its sandbox`;
}

/** Mesos's message can quote the definition, secrets included. */
function withSecretsMasked(event: TaskEvent, app: App): TaskEvent {
  return { ...event, message: maskQuotedValues(event.message, definitionAt(app, event.version) ?? app.definition) };
}
