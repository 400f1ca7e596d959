/** Keeps a service that forgets its executors on a restart from being restarted while a job needs it. */

import { formatList } from "../../common/text.js";
import { MINUTE } from "../../common/units.js";
import { getAppSpec } from "../../descriptor/app-spec.js";
import type { LiveTask } from "../coverage/health.js";
import type { Framework, FrameworkTask } from "../model/cluster.js";
import type { DesiredApp, PlanContext } from "../model/context.js";
import type { Reason } from "../model/report.js";
import type { Rollout } from "../model/state.js";
import type { Host } from "../placement/hosts.js";

/** After a failover, a driver with no running executor is listed nowhere until it reconnects. */
const RECONNECT_TIME = 5 * MINUTE;

/** How long a new master waits for its agents, by default and at least. */
const AGENT_REREGISTER_TIMEOUT = 10 * MINUTE;

const UNFINISHED = /^TASK_(STAGING|STARTING|RUNNING|KILLING|UNREACHABLE)$/;

/** Says why a task's restart has to wait for the jobs on its host, if it has to. */
export function idleRule({ policy }: DesiredApp, { startedAt, resumedAt = startedAt }: Rollout, context: PlanContext) {
  const { allowRestart, rollout } = context.policy;
  const waitedEnough =
    context.now - Math.max(startedAt, resumedAt) >= (rollout.idleDeadline ?? Number.POSITIVE_INFINITY);
  const whyBusy = busyRule(context);
  return (host: Host, { condition, definition, app }: LiveTask): Reason | undefined => {
    const { service, fixedPorts } = getAppSpec(definition ?? app.definition);
    const survives = policy.survivesRestart ?? service?.survivesRestart ?? fixedPorts.length === 0;
    if (survives || condition !== "up" || waitedEnough || allowRestart.includes(host.hostname)) return undefined;
    const cause = whyBusy(host);
    const fix = `wait, or accept failed jobs with --allow-restart ${host.hostname}`;
    return cause ? { code: "busy", message: `its restart waits: ${cause}; ${fix}` } : undefined;
  };
}

/** Says why a host is busy, or nothing if it is idle. A host counts as busy whenever that cannot be ruled out. */
function busyRule({ history, mesos, marathon, policy, now }: PlanContext): (host: Host) => string | undefined {
  if (!history || !mesos) return () => "the task history of Mesos could not be read";
  if (!history.frameworks.some(({ id, tasks }) => id === marathon.frameworkId && tasks.length > 0)) {
    return () => "Mesos does not list even Marathon's tasks, so an ACL hides frameworks or tasks from the operator";
  }
  if (now - history.since < RECONNECT_TIME) {
    return () => "the Mesos master has just changed, and drivers may not have reconnected";
  }
  const frameworks = history.frameworks
    .filter(({ id, name }) => id !== marathon.frameworkId && !policy.rollout.ignoreFrameworks.includes(name))
    .map((framework) => ({ framework, lastUse: lastUseByAgent(framework.tasks) }));

  return ({ agents, live }) => {
    const serviceStart = live[0]?.task.startedAt ?? 0;
    const holders = frameworks.filter(({ lastUse }) =>
      agents.some(({ id }) => (lastUse.get(id) ?? -1) >= serviceStart),
    );
    if (holders.length > 0) return `it holds shuffle files of ${formatNames(holders)}`;

    // A new master never learns of an executor that ended before its agent had reconnected.
    const hasGap = history.since + AGENT_REREGISTER_TIMEOUT > serviceStart;
    // A framework's id begins with that of the master that it first registered with.
    const predatesHistory = ({ id }: Framework) => hasGap && !id.startsWith(mesos.masterId);
    const unknown = frameworks.filter(({ framework }) => framework.historyTruncated || predatesHistory(framework));
    return unknown.length > 0 ? `Mesos has forgotten whether ${formatNames(unknown)} ran an executor there` : undefined;
  };
}

function lastUseByAgent(tasks: readonly FrameworkTask[]): Map<string, number> {
  const lastUse = new Map<string, number>();
  for (const { agentId, mesosState, lastSeenAt } of tasks) {
    const end = UNFINISHED.test(mesosState) ? undefined : lastSeenAt;
    lastUse.set(agentId, Math.max(lastUse.get(agentId) ?? 0, end ?? Number.POSITIVE_INFINITY));
  }
  return lastUse;
}

function formatNames(holders: readonly { framework: Framework }[]): string {
  return formatList(
    holders.map(({ framework }) => `"${framework.name}"`),
    3,
  );
}
