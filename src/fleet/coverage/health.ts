import { SECOND } from "../../common/units.js";
import { asObjects } from "../../descriptor/json.js";
import { traitsOf } from "../../descriptor/traits.js";
import type { AppDefinition } from "../../descriptor/types.js";
import type { App, Task } from "../model/cluster.js";
import { definitionAt } from "../model/cluster.js";
import type { PlanContext } from "../model/context.js";

/** How long a task with no health check must run to count as working: a JVM opens its port, and a crash shows. */
export const MIN_UPTIME_WITHOUT_CHECK = 10 * SECOND;

export type TaskCondition = "up" | "starting" | "failing";

/** A task that is starting or running, with our judgement of it. */
export type LiveTask = {
  readonly task: Task;
  readonly app: App;
  /** What it runs, if that is known. */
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
  { now, silent }: Pick<PlanContext, "now" | "silent">,
  isCurrent = (definition: AppDefinition, _task: Task) => definition === app.definition,
): LiveTask[] {
  const storedVerdict = timeToVerdict(app.definition);
  return app.tasks.filter(isLive).map((task) => {
    const definition = definitionAt(app, task.version);
    // Marathon forgets health results on a leader change, and an old task may never have had a check.
    const verdictDue = definition === app.definition ? storedVerdict : timeToVerdict(definition);
    let condition: TaskCondition = "starting";
    if (task.state === "running") {
      if (task.healthy === false || silent.has(task.id)) condition = "failing";
      else if (task.healthy || now - (task.startedAt ?? 0) >= verdictDue) condition = "up";
    }
    const unconfirmed = condition === "up" && !task.healthy && isCheckedByMarathon(definition);
    return { task, app, definition, condition, unconfirmed, outdated: !definition || !isCurrent(definition, task) };
  });
}

/**
 * Marathon repeats its own checks, so a working task soon has a result again. Mesos reports a success once, which a new
 * leader can lose for good, and every failure. So there, silence does show that the task works.
 */
function isCheckedByMarathon(definition: AppDefinition | undefined): boolean {
  return definition !== undefined && traitsOf(definition).healthCheck === "marathon";
}

/** By this age a task that does not work would have been reported. */
function timeToVerdict(definition: AppDefinition | undefined): number {
  const checks = asObjects(definition?.healthChecks);
  if (checks.length === 0) return MIN_UPTIME_WITHOUT_CHECK;
  const seconds = checks.map(({ gracePeriodSeconds = 300, intervalSeconds = 60, timeoutSeconds = 20 }) => {
    return Number(gracePeriodSeconds) + 2 * (Number(intervalSeconds) + Number(timeoutSeconds));
  });
  return Math.max(...seconds) * SECOND;
}
