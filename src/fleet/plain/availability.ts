/** How many of a plain app's tasks work, and why the rest do not. */

import { formatList, pluralize } from "../../common/text.js";
import { formatDuration } from "../../common/units.js";
import { formatHostsOf } from "../coverage/departures.js";
import { ghostRule } from "../coverage/ghosts.js";
import { type LiveTask, liveTasksOf } from "../coverage/health.js";
import { describeFailure, lastFailureOn } from "../coverage/task-failures.js";
import { comparerFor } from "../layouts/compare.js";
import type { App } from "../model/cluster.js";
import { type Decision, notice, type PlanContext } from "../model/context.js";
import type { PlainApp } from "./plan.js";

export function workingTasks(app: App, context: PlanContext): LiveTask[] {
  const live = liveTasksOf(app, context);
  const checkGhost = ghostRule(live, context);
  return live.filter((each) => each.condition === "up" && !each.unconfirmed && !checkGhost(each));
}

export function explainMissingTasks(app: App, working: number, context: PlanContext): Decision | undefined {
  if (working >= app.instances) return undefined;
  const fact = `${working} of ${pluralize(app.instances, "task")} working`;
  const cause = whyTasksAreMissing(app, context);
  return cause
    ? notice("unavailable", `${fact}: ${cause}`)
    : notice("deploying", `${fact}; waiting for the rest to start`);
}

/** A roll that was cancelled leaves old tasks running, although Marathon shows the new definition. */
export function explainOutdatedTasks(
  { app, target, working, state }: PlainApp,
  context: PlanContext,
): Decision | undefined {
  const { matches } = comparerFor(target, context);
  if (app.deployments.length > 0 || state.rollout || !matches(app.definition)) return undefined;
  const outdated = working.filter(({ definition }) => definition && !matches(definition));
  if (outdated.length === 0) return undefined;
  const fact = `an abandoned roll has left ${pluralize(outdated.length, "task")} on an old configuration`;
  return notice("outdated-tasks", `${fact}; restart the app in Marathon, or commit a change to its definition`);
}

function whyTasksAreMissing(app: App, context: PlanContext): string | undefined {
  const live = liveTasksOf(app, context);
  const { count, delay, declined } = app.queue;
  const failing = live.flatMap(({ task, condition }) => (condition === "failing" ? task : []));
  if (failing[0])
    return `the health check fails on ${formatHostsOf(failing)}; read the log of task ${failing[0].id} in its sandbox`;

  const unreachable = app.tasks.filter(({ state }) => state === "unreachable");
  if (unreachable.length > 0) return `Mesos cannot reach ${formatHostsOf(unreachable)}; check the mesos-agent there`;
  const ghost = live.map(ghostRule(live, context)).find((reason) => reason !== undefined);
  if (ghost) return ghost.message;

  const reasons = [...new Set([...declined.values()].flat())];
  // Marathon considers no offers during a launch delay, so its reasons may then be out of date.
  if (count > 0 && delay === 0 && reasons.length > 0) {
    const fact = `Marathon declines the offers of ${formatList([...declined.keys()])} (${reasons.join(", ")})`;
    return `${fact}; lower the app's resources, loosen its constraints, or add an agent`;
  }
  const failure = app.lastFailure && lastFailureOn(app, app.lastFailure.hostname);
  if (failure && (delay > 0 || context.now - failure.at < context.policy.rollout.deadline)) {
    return `the task on ${failure.hostname} ${describeFailure(failure, app)}`;
  }
  const waited = context.now - app.version;
  if (waited < context.policy.rollout.canary || live.length >= app.instances) return undefined;
  if (count === 0) return "Marathon has no launch queued for it, and tries again at its next scale check";
  return `Marathon has had no offer for it in ${formatDuration(waited)}; check that an active agent has resources in its role`;
}
