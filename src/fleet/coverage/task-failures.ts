/** Finds the tasks that failed, from every source in a snapshot that shows them. */

import { formatDuration } from "../../common/units.js";
import { maskQuotedValues } from "../../descriptor/secrets.js";
import { type App, definitionAt, type Task, type TaskEvent } from "../model/cluster.js";
import type { PlanContext } from "../model/context.js";

/** A fleet's task is never meant to exit, so finishing is failing too. */
const FAILED = /^TASK_(FAILED|ERROR|FINISHED)$/;

const AGENT_LOSS = /^TASK_(LOST|GONE|GONE_BY_OPERATOR|UNKNOWN|UNREACHABLE|DROPPED)$/;

/** One task can be there more than once. The source that says most comes first. */
export function failedTasks(apps: readonly App[], context: PlanContext): { app: App; event: TaskEvent }[] {
  const byApp = new Map<string, TaskEvent[]>();
  for (const event of context.events) byApp.get(event.appId)?.push(event) ?? byApp.set(event.appId, [event]);
  return apps.flatMap((app) =>
    sightings(app, byApp.get(app.id) ?? [], context).map((event) => ({ app, event: masked(event, app) })),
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

/** The app's last failure, if it happened on this host and under the present configuration. */
export function lastFailureOn(app: App, hostname: string): TaskEvent | undefined {
  const { lastFailure, configVersion } = app;
  const current = lastFailure?.hostname === hostname && (lastFailure.version ?? lastFailure.at) >= configVersion;
  return current && !AGENT_LOSS.test(lastFailure.mesosState) ? masked(lastFailure, app) : undefined;
}

export function describeTaskEnd({ mesosState, message }: TaskEvent): string {
  const fate = mesosState === "TASK_RUNNING" ? "stopped answering" : `ended as ${mesosState}`;
  return `${fate} (${message.slice(0, 300)})`;
}

/** What became of the task, when the next one is tried, and where to look. */
export function describeFailure(failure: TaskEvent, { queue }: App): string {
  const delay = queue.delay ? `; Marathon tries again in ${formatDuration(queue.delay)}` : "";
  return `${describeTaskEnd(failure)}${delay}; read the log of task ${failure.taskId} in its sandbox`;
}

/** Mesos's message can quote the definition. */
function masked(event: TaskEvent, app: App): TaskEvent {
  return { ...event, message: maskQuotedValues(event.message, definitionAt(app, event.version) ?? app.definition) };
}
