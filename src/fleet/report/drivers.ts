/** Which agents each Spark driver has blacklisted. A driver cannot be asked, so this is inferred from Mesos's tasks. */

import { SECOND } from "../../common/units.js";
import type { Agent, Framework, FrameworkHistory, FrameworkTask } from "../model/cluster.js";

type ShutOutAgent = { readonly hostname: string; readonly agentId: string; readonly failures: number };

export type DriverReport = {
  readonly frameworkId: string;
  readonly name: string;
  /** The driver's scheduler has stopped, although the application is still running. */
  readonly aborted: boolean;
  /**
   * The agents that the driver no longer uses. There may be more: the master forgets old tasks, and rewrites those of
   * an agent that was unreachable.
   */
  readonly shutOut: readonly ShutOutAgent[];
  /** `shutOut` as a fraction of the cluster's agents. */
  readonly share: number;
  /** Ids of shut-out agents that Mesos does not list at present. They may be gone for good. */
  readonly absent: readonly string[];
  readonly advice: readonly string[];
};

const FAILURES_TO_SHUT_OUT = 2;

/** The final task states that Spark counts against an agent. */
const FAILED_STATES = new Set(
  ["FAILED", "LOST", "ERROR", "GONE", "GONE_BY_OPERATOR", "DROPPED", "UNKNOWN", "UNREACHABLE"].map(
    (state) => `TASK_${state}`,
  ),
);

const LIVE_STATE = /^TASK_(STAGING|STARTING|RUNNING)$/;

/** Only its task ids show that a framework is Spark. Each is a counter, which follows a UUID in DC/OS's build. */
const EXECUTOR_TASK_ID = /^([\da-f-]{36}-)?\d+$/;

/** Executors that are launched together report one by one, so one can fail before the last has started. */
const LAUNCH_SPREAD = 10 * SECOND;

const ADVICE = {
  aborted:
    "restart the application, which can no longer start or release executors; the usual cause is an agent " +
    "with no shuffle service, and the port guard or the Spark add-on prevents that",
  shutOut:
    "fix what failed (see the executors' stderr), then restart the application to get the agents back; " +
    "with the Spark add-on they return by themselves",
};

/** One report for each live framework that may be a Spark driver, the worst first. */
export function reportDrivers(
  history: FrameworkHistory,
  agents: readonly Agent[],
  marathonFrameworkId?: string,
): DriverReport[] {
  const hostnames = new Map(agents.map(({ id, hostname }) => [id, hostname]));
  return sparkDrivers(history, marathonFrameworkId)
    .map((framework) => reportDriver(framework, hostnames))
    .sort((a, b) => Number(b.aborted) - Number(a.aborted) || b.share - a.share || a.name.localeCompare(b.name));
}

/** The agents that run an executor now. */
export function executorHosts(
  history: FrameworkHistory,
  agents: readonly Agent[],
  marathonFrameworkId?: string,
): string[] {
  const tasks = sparkDrivers(history, marathonFrameworkId).flatMap((driver) => driver.tasks);
  const busy = new Set(tasks.flatMap(({ agentId, mesosState }) => (LIVE_STATE.test(mesosState) ? agentId : [])));
  return agents.flatMap(({ id, hostname }) => (busy.has(id) ? hostname : []));
}

function sparkDrivers({ frameworks }: FrameworkHistory, marathonFrameworkId: string | undefined): Framework[] {
  return frameworks.filter(
    ({ id, tasks }) => id !== marathonFrameworkId && tasks.every((task) => EXECUTOR_TASK_ID.test(task.id)),
  );
}

function reportDriver(framework: Framework, hostnames: ReadonlyMap<string, string>): DriverReport {
  const aborted = framework.connected && !framework.active;
  const shutOut: ShutOutAgent[] = [];
  const absent: string[] = [];
  // An aborted scheduler is told of no more failures, so the history would overstate its blacklist.
  for (const [agentId, tasks] of groupByAgent(aborted ? [] : framework.tasks)) {
    const failures = currentFailureCount(tasks);
    if (failures < FAILURES_TO_SHUT_OUT) continue;
    const hostname = hostnames.get(agentId);
    if (hostname === undefined) absent.push(agentId);
    else shutOut.push({ hostname, agentId, failures });
  }
  return {
    frameworkId: framework.id,
    name: framework.name,
    aborted,
    shutOut: shutOut.sort((a, b) => a.hostname.localeCompare(b.hostname, "en", { numeric: true })),
    share: shutOut.length / Math.max(1, hostnames.size),
    absent,
    advice: [...(aborted ? [ADVICE.aborted] : []), ...(shutOut.length > 0 ? [ADVICE.shutOut] : [])],
  };
}

function groupByAgent(tasks: readonly FrameworkTask[]): Map<string, FrameworkTask[]> {
  const groups = new Map<string, FrameworkTask[]>();
  for (const task of tasks) {
    const group = groups.get(task.agentId) ?? [];
    group.push(task);
    groups.set(task.agentId, group);
  }
  return groups;
}

/** A driver launches nothing on an agent that it has shut out, so a later launch shows that its count began again. */
function currentFailureCount(tasks: readonly FrameworkTask[]): number {
  const events = tasks.flatMap(({ mesosState, firstSeenAt, lastSeenAt }) => {
    if (!FAILED_STATES.has(mesosState)) return [{ at: firstSeenAt ?? Number.MAX_VALUE, failure: false }];
    return [
      { at: (firstSeenAt ?? 0) - LAUNCH_SPREAD, failure: false },
      { at: lastSeenAt ?? 0, failure: true },
    ];
  });
  let failures = 0;
  for (const { failure } of events.sort((a, b) => a.at - b.at)) {
    if (failure) failures++;
    else if (failures >= FAILURES_TO_SHUT_OUT) failures = 0;
  }
  return failures;
}
