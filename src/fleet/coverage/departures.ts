/** Decides which hosts leave a fleet, and when. Both layouts use these rules. */

import { formatList, pluralize } from "../../common/text.js";
import { getAppSpec } from "../../descriptor/app-spec.js";
import type { App, Task } from "../model/cluster.js";
import { definitionAt } from "../model/cluster.js";
import { combine, type Decision, type DesiredApp, notice, type PlanContext } from "../model/context.js";
import type { Policy } from "../model/policy.js";
import { entryOf } from "../model/state.js";
import { type Host, hostnamesOf, isUp } from "../placement/hosts.js";
import { usesAnyPort } from "../placement/resources.js";

/** Starts a grace period for each host that is `leaving` a fleet of `size`, and returns those that may go now. */
export function planDepartures(
  { leaving, size }: { leaving: readonly Host[]; size: number },
  { id, state }: DesiredApp,
  { now, incompleteObservation, policy }: PlanContext,
): { due: Host[]; decision: Decision } {
  // Grace periods start again while Mesos's list of agents is incomplete.
  if (incompleteObservation) return { due: [], decision: { stateChanges: { leaving: {} } } };
  const since = (host: Host) => entryOf(state.leaving, host.hostname) ?? now;
  const stateChanges = { leaving: Object.fromEntries(leaving.map((host) => [host.hostname, since(host)])) };
  const hold = checkShedLimit(id, { leaving: hostnamesOf(leaving), size }, policy);
  const due = hold ? [] : leaving.filter((host) => now - since(host) >= policy.grace && !(state.paused && isUp(host)));
  return { due, decision: combine({ stateChanges }, hold) };
}

export function checkShedLimit(
  id: string,
  { leaving, size }: { leaving: readonly string[]; size: number },
  { maxShed }: Policy,
): Decision | undefined {
  if (leaving.length <= Math.max(1, Math.floor(size * maxShed + 1e-9))) return undefined;
  const fact = `${leaving.length} of ${pluralize(size, "host")} would leave ${id} (${formatList(leaving)})`;
  const fix = `if that is right, run once with --max-shed ${Math.min(100, Math.ceil((100 * leaving.length) / size))}%`;
  return notice("shed-limit", `${fact}, more than the ${Math.round(maxShed * 100)}% allowed at once; ${fix}`);
}

export function unreachableTasksOn(host: Host): Task[] {
  return host.inactiveTasks.filter((task) => task.state === "unreachable");
}

/** The host's unreachable tasks, except any that the agent seems to have brought back before Marathon has heard. */
export function lostTasksOn(host: Host, app: App): Task[] {
  return unreachableTasksOn(host).filter((task) => {
    const agent = host.agents.find(({ id }) => id === task.agentId);
    return !agent?.active || !usesAnyPort(agent, fixedPortsOf(task, app));
  });
}

/**
 * The unreachable tasks on a host that has come back without them. Marathon goes on counting them as instances, so the
 * host would stay uncovered.
 */
export function staleUnreachableTasks(host: Host, app: App, { mesos }: PlanContext): Task[] {
  if (host.ineligibleReason || host.live.length > 0) return [];
  return unreachableTasksOn(host).filter((task) => {
    if (mesos?.recovering.some(({ id }) => id === task.agentId)) return false;
    const agent = host.agents.find(({ id }) => id === task.agentId);
    if (!agent) return true;
    // The same agent may have brought its task back, with Marathon about to hear of it.
    const fixedPorts = fixedPortsOf(task, app);
    return fixedPorts.length > 0 && !agent.hidesReservations && !usesAnyPort(agent, fixedPorts);
  });
}

function fixedPortsOf(task: Task, app: App): readonly number[] {
  return getAppSpec(definitionAt(app, task.version) ?? app.definition).fixedPorts;
}

/** The tasks to take off a blacklisted host. A healthy one stays, since a host with no service is worse for Spark. */
export function tasksToEvict(host: Host): Task[] {
  if (host.ineligibleReason?.code !== "blacklisted") return [];
  return host.live.filter(({ condition }) => condition !== "up").map(({ task }) => task);
}

export function taskIdsOf(tasks: readonly Task[]): string[] {
  return tasks.map((task) => task.id);
}

export function formatHostsOf(tasks: readonly Task[]): string {
  return formatList([...new Set(tasks.map((task) => task.hostname))]);
}
