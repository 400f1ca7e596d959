/** A restart with no change: the tasks that ran when it was requested count as outdated, and the engine does the rest. */

import { createHash } from "node:crypto";
import { formatList, pluralize } from "../../common/text.js";
import { combine, type Decision, type DesiredApp, notice, type PlanContext } from "../model/context.js";
import type { Restart } from "../model/state.js";
import { type Host, isExcluded, isUp } from "../placement/hosts.js";
import type { RolloutStep } from "./engine.js";
import { activeRollout, beginRollout } from "./lifecycle.js";

/** The restart that the app's open rollout carries out, if it is for one. */
export function activeRestart(desired: DesiredApp): Restart | undefined {
  return activeRollout(desired)?.restart && desired.state.restart;
}

/** Says whether a task is to be restarted. It goes by task ids, and not by times, so that no clocks have to agree. */
export function oldTaskRule(restart: Restart | undefined): (taskId: string) => boolean {
  const tasks = new Set(restart?.tasks);
  return (taskId) => tasks.size > 0 && tasks.has(digestOf(taskId));
}

/** The digest is short, because thousands of them must fit in one ZooKeeper node. */
function digestOf(taskId: string): string {
  return createHash("sha256").update(taskId).digest("base64url").slice(0, 10);
}

/** Notes which tasks to restart, begins the rollout once the fleet is not `changing`, and ends when none is left. */
export function planRestart(
  fleet: DesiredApp & { readonly hosts: readonly Host[] },
  { changing }: { changing: boolean },
  context: PlanContext,
): Decision | undefined {
  const { id, state } = fleet;
  if (!state.restart || activeRestart(fleet)) return undefined;
  if (context.incompleteObservation)
    return notice("restart-waiting", `a requested restart waits: ${context.incompleteObservation}`);

  const hosts = fleet.hosts.filter((host) => !isExcluded(host));
  const restart = withTasksToRestart(state.restart, hosts);
  const isOld = oldTaskRule(restart);
  const toGo = hosts.filter((host) => taskIdsOn(host).some(isOld));
  const isRepaired = !restart.failure || hosts.every((host) => host.ineligibleReason || isUp(host));
  if (restart.tasks && toGo.length === 0 && isRepaired) return { stateChanges: { restart: undefined } };
  if (restart.failure) {
    const fix = `once that is fixed, run "rollout retry ${id}", or drop it with "rollout restart ${id} --cancel"`;
    const failure = notice("restart-failed", `a requested restart was stopped: ${restart.failure}; ${fix}`);
    return combine({ stateChanges: { restart } }, failure);
  }

  const unreachable = toGo.every(({ live }) => !live.some(({ task }) => isOld(task.id)));
  const obstacle =
    (state.paused && `"rollout resume ${id}"`) ??
    (context.sourceProblem && "the source of the descriptors to be fixed") ??
    (changing ? "a change to the fleet to be rolled out first" : undefined) ??
    (unreachable ? "their unreachable tasks" : undefined);
  if (obstacle) {
    const waiting = notice("restart-waiting", `the restart of ${pluralize(toGo.length, "host")} waits for ${obstacle}`);
    return combine({ stateChanges: { restart } }, waiting);
  }
  const fresh = { ...fleet, state: { ...state, probation: undefined } };
  const rollout = { ...beginRollout(fresh, hosts, context.now), restart: { proven: false } };
  return { stateChanges: { restart, rollout, probation: undefined } };
}

function withTasksToRestart(restart: Restart, hosts: readonly Host[]): Restart {
  if (restart.tasks || restart.failure) return restart;
  const named = restart.hosts;
  // A misspelt name would restart nothing, and look as if it had.
  const unknown = named?.filter((name) => !hosts.some(({ hostname }) => hostname === name)) ?? [];
  if (unknown.length > 0) return { ...restart, failure: `the fleet has no host ${formatList(unknown)}` };
  const chosen = hosts.filter(({ hostname }) => !named || named.includes(hostname));
  return { ...restart, tasks: chosen.flatMap(taskIdsOn).map(digestOf) };
}

/** An unreachable task may come back, and is then as old as the others. */
function taskIdsOn({ live, inactiveTasks }: Host): string[] {
  return [...live.map(({ task }) => task), ...inactiveTasks.filter(({ state }) => state === "unreachable")].map(
    ({ id }) => id,
  );
}

/** There is nothing to go back to, so a restart that fails is only stopped. */
export function recordRestartStep(restart: Restart, step: RolloutStep): Decision {
  if (step.outcome === "rolling")
    return { stateChanges: { rollout: { ...step.rollout, restart: { proven: step.proven } } } };
  const failure = step.outcome === "failed" ? step.reason : undefined;
  return { stateChanges: { rollout: undefined, restart: { ...restart, failure } } };
}
