/** Says, for each host, whether it is covered, and if not, why and what to do. */

import { formatDuration } from "../../common/units.js";
import { unreachableTasksOn } from "../coverage/departures.js";
import type { LiveTask } from "../coverage/health.js";
import { describeFailure, lastFailureOn } from "../coverage/task-failures.js";
import type { App } from "../model/cluster.js";
import type { PlanContext } from "../model/context.js";
import type { AgentReport, Reason } from "../model/report.js";
import { type Host, isExcluded } from "../placement/hosts.js";

type FleetStatus = {
  readonly context: PlanContext;
  appOn(hostname: string): App | undefined;
  /** By hostname: why its task still runs another definition. */
  readonly heldHosts?: ReadonlyMap<string, Reason>;
  /** The hosts that a rollout has left without a working task. */
  readonly replacing: ReadonlySet<Host>;
  /** Why a task that Marathon lists is not really there. */
  ghost(live: LiveTask): Reason | undefined;
  /** Why the fleet as a whole is not being scaled up. */
  readonly blocker?: string;
};

/** A host that is not in the role and has no task is left out of the report. */
export function reportAgent(host: Host, status: FleetStatus): AgentReport | undefined {
  const { hostname, ineligibleReason } = host;
  const [live] = host.live;
  if (live) {
    const { state, reason } = stateOfHostWithTask(host, live, status);
    return { hostname, taskId: live.task.id, state, reason };
  }

  const [unreachable] = unreachableTasksOn(host);
  if (unreachable) {
    const grace = formatDuration(status.context.policy.grace);
    const message = `its task is unreachable; it leaves the fleet after ${grace} unless the agent brings it back`;
    return {
      hostname,
      taskId: unreachable.id,
      state: ineligibleReason ? "leaving" : "uncovered",
      reason: { code: "unreachable", message },
    };
  }
  if (ineligibleReason?.code === "not-in-role" || ineligibleReason?.code === "gone") return undefined;
  if (ineligibleReason?.code === "in-use" && status.replacing.has(host)) {
    const message = `its old task may still be stopping; if this lasts, ${ineligibleReason.message}`;
    return { hostname, state: "uncovered", reason: { code: "waiting", message } };
  }
  return {
    hostname,
    state: ineligibleReason ? "ineligible" : "uncovered",
    reason: ineligibleReason ?? whyNoTask(host, status),
  };
}

function stateOfHostWithTask(host: Host, live: LiveTask, { context, heldHosts, ghost }: FleetStatus) {
  const { task, condition, outdated } = live;
  const result = (state: AgentReport["state"], reason?: Reason) => ({ state, reason });
  if (isExcluded(host)) return result("leaving", host.ineligibleReason);
  const ghostReason = ghost(live);
  if (ghostReason) return result(host.agents.length > 0 ? "uncovered" : "leaving", ghostReason);
  if (condition === "starting" || live.unconfirmed) return result("starting", STARTING);
  if (condition === "failing") {
    const probeError = context.unanswered.get(task.id);
    const fix = `read the log of task ${task.id} in its sandbox`;
    const reason: Reason = probeError
      ? { code: "no-answer", message: `its service does not answer: ${probeError}; ${fix}` }
      : { code: "failing", message: `its task fails the health check; ${fix}` };
    return result("uncovered", reason);
  }
  if (host.live.length > 1) return result("covered", DUPLICATE);
  return result("covered", heldHosts?.get(host.hostname) ?? host.ineligibleReason ?? (outdated ? OUTDATED : undefined));
}

const STARTING: Reason = { code: "starting", message: "its task has not passed a health check yet" };
const OUTDATED: Reason = { code: "outdated", message: "its task runs an old configuration, or is due to restart" };
const DUPLICATE: Reason = {
  code: "duplicate",
  message: "it runs two tasks; one is retired once every agent is covered",
};

function whyNoTask({ hostname }: Host, { appOn, blocker }: FleetStatus): Reason {
  const app = appOn(hostname);
  const waiting = (message: string): Reason => ({ code: "waiting", message });
  const failure = app && lastFailureOn(app, hostname);
  if (failure && app.queue.count > 0) return { code: "failing", message: `its task ${describeFailure(failure, app)}` };
  if (!app || app.queue.count === 0) {
    if (app?.deployments.some(({ action }) => action === "restart"))
      return waiting("it waits for Marathon's deployment to end");
    return waiting(
      blocker ? `no task is queued for it: ${blocker}` : 'no task is queued for it yet; "reconcile" adds one',
    );
  }
  // Marathon considers no offers during a launch delay, so its last reason may be from when the host still had a task.
  const { delay } = app.queue;
  if (delay) return waiting(`failures delay every launch; Marathon tries again in ${formatDuration(delay)}`);
  const declined = app.queue.declined.get(hostname)?.join(", ");
  return waiting(
    declined ? `Marathon declined its last offer: ${declined}` : "a task is queued, and waits for an offer",
  );
}
