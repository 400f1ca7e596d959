import { SECOND } from "../../common/units.js";
import { getAppSpec } from "../../descriptor/app-spec.js";
import { asObjects } from "../../descriptor/json.js";
import type { AppDefinition } from "../../descriptor/types.js";
import type { App, Task } from "../model/cluster.js";
import { definitionAt } from "../model/cluster.js";
import type { PlanContext } from "../model/context.js";

/** How long a task with no health check must run to count as working. By then a JVM has opened its port or crashed. */
export const MIN_UPTIME_WITHOUT_CHECK = 10 * SECOND;

export type TaskCondition = "up" | "starting" | "failing";

/** A task that is starting or running, and whether the operator takes it for healthy and up to date. */
export type LiveTask = {
  readonly task: Task;
  readonly app: App;
  /** The definition that it was launched from, if that is known. */
  readonly definition?: AppDefinition;
  readonly condition: TaskCondition;
  /** It is old enough to count as up, yet Marathon's own health check has no result for it. */
  readonly unconfirmed: boolean;
  readonly outdated: boolean;
};

export function isLive(task: Task): boolean {
  return task.state === "running" || task.state === "starting";
}

export function liveTasksOf(
  app: App,
  { now, unanswered }: Pick<PlanContext, "now" | "unanswered">,
  isCurrent = (definition: AppDefinition, _task: Task) => definition === app.definition,
): LiveTask[] {
  const timeForCurrent = timeToHealthResult(app.definition);
  return app.tasks.filter(isLive).map((task) => {
    const definition = definitionAt(app, task.version);
    // Marathon forgets health results on a leader change, and an old task may never have had a check.
    const resultDue = definition === app.definition ? timeForCurrent : timeToHealthResult(definition);
    let condition: TaskCondition = "starting";
    if (task.state === "running") {
      if (task.healthy === false || unanswered.has(task.id)) condition = "failing";
      else if (task.healthy || now - (task.startedAt ?? 0) >= resultDue) condition = "up";
    }
    const unconfirmed = condition === "up" && !task.healthy && isCheckedByMarathon(definition);
    return { task, app, definition, condition, unconfirmed, outdated: !definition || !isCurrent(definition, task) };
  });
}

/**
 * Marathon repeats its own checks, so a working task soon has a result again. Mesos reports every failure, but a
 * success only once, and a new leader can lose that for good. So with a Mesos check, no result means healthy.
 */
function isCheckedByMarathon(definition: AppDefinition | undefined): boolean {
  return definition !== undefined && getAppSpec(definition).healthCheck === "marathon";
}

/** By this age, a health check would have reported a task that does not work. */
function timeToHealthResult(definition: AppDefinition | undefined): number {
  const checks = asObjects(definition?.healthChecks);
  if (checks.length === 0) return MIN_UPTIME_WITHOUT_CHECK;
  const seconds = checks.map(({ gracePeriodSeconds = 300, intervalSeconds = 60, timeoutSeconds = 20 }) => {
    return Number(gracePeriodSeconds) + 2 * (Number(intervalSeconds) + Number(timeoutSeconds));
  });
  return Math.max(...seconds) * SECOND;
}
