/** The steps and checks that scenarios share. What they assert comes from Mesos and the agents' kernels. */

import { setTimeout } from "node:timers/promises";
import { expect, onTestFinished, type TestContext } from "vitest";
import { SECOND } from "../../../src/common/units.js";
import { asObject, asObjects } from "../../../src/descriptor/json.js";
import type { AppDefinition } from "../../../src/descriptor/types.js";
import type { NoticeCode, Report } from "../../../src/fleet/model/report.js";
import type { Agent } from "./agent.js";
import { Cluster, type ClusterOptions } from "./cluster.js";
import { type Config, Operator } from "./operator.js";
import { type Outages, watchPort } from "./ports.js";
import { until } from "./wait.js";

/** Long enough for one of Marathon's scale checks, and for the kill that it might order. */
const SCALE_CHECK = 7 * SECOND;

export const portOf = ({ portDefinitions, env }: AppDefinition) =>
  Number(asObjects(portDefinitions)[0]?.port ?? asObject(env)?.UNDECLARED_PORT);
export const hostnamesOf = (agents: readonly Agent[]) => agents.map(({ hostname }) => hostname).sort();

export function hasNotice(report: Report, fleet: AppDefinition, code: NoticeCode): boolean {
  return report.apps.some(({ id, notices }) => id === fleet.id && notices.some((notice) => notice.code === code));
}

/** A cluster for one test. */
export async function ownCluster(context: TestContext, options?: ClusterOptions): Promise<Cluster> {
  const cluster = await Cluster.start(options);
  context.onTestFinished(() => cluster.close());
  return cluster;
}

/** Starts a daemon on these fleets for one test, and waits until it has converged. */
export async function startDaemon(cluster: Cluster, fleets: readonly AppDefinition[], config?: Config) {
  const operator = new Operator(cluster, config);
  operator.commit(...fleets);
  const daemon = operator.start("run");
  onTestFinished(async () => void (await daemon.stop()));
  await operator.converged();
  return operator;
}

/** Waits until exactly these agents run one task of each fleet, with its port open. */
export async function covered(cluster: Cluster, fleets: readonly AppDefinition[], agents: readonly Agent[]) {
  for (const fleet of fleets) {
    await until(
      `${fleet.id} covers ${hostnamesOf(agents)}`,
      async () => {
        const running = (await cluster.mesos.historyOf(fleet.id)).filter(({ state }) => state === "TASK_RUNNING");
        expect(running.map(({ hostname }) => hostname).sort()).toEqual(hostnamesOf(agents));
        return agents.every((agent) => agent.isListening(portOf(fleet)));
      },
      { interval: SECOND },
    );
  }
}

/** Waits until the operator has converged, and sees that it stays so. */
export async function settled(operator: Operator): Promise<Report> {
  await operator.converged();
  await setTimeout(SCALE_CHECK);
  const report = await operator.status();
  expect(report).toMatchObject({ converged: true });
  return report;
}

/** Waits until the last commit is rejected, and every eligible agent is served again. */
export function undone(operator: Operator, fleets: readonly AppDefinition[]): Promise<Report> {
  return operator.reports(
    "the commit is rejected and undone",
    (report) =>
      fleets.every((fleet) => hasNotice(report, fleet, "rejected")) &&
      report.apps.every(({ fleet }) => fleet && fleet.covered === fleet.eligible && !fleet.rollout),
  );
}

export type Impact = Outages & {
  /** How many tasks were launched, by hostname. */
  readonly launches: Record<string, number>;
  /** The hosts whose running task is the one that they had before, sorted. */
  readonly kept: string[];
};

/** What `action` does to each fleet, on `agents`. */
export async function impactOn(
  { cluster, fleets, agents }: { cluster: Cluster; fleets: readonly AppDefinition[]; agents: readonly Agent[] },
  action: () => Promise<unknown>,
): Promise<Impact[]> {
  const hostnames = hostnamesOf(agents);
  const historyOf = async ({ id }: AppDefinition) =>
    (await cluster.mesos.historyOf(id)).filter(({ hostname }) => hostnames.includes(hostname));
  const watches = await Promise.all(
    fleets.map(async (fleet) => {
      const earlier = new Set((await historyOf(fleet)).map(({ id }) => id));
      return { fleet, earlier, stop: watchPort(agents, portOf(fleet)) };
    }),
  );
  try {
    await action();
  } finally {
    for (const { stop } of watches) stop();
  }
  return Promise.all(
    watches.map(async ({ fleet, earlier, stop }) => {
      const launches: Record<string, number> = {};
      const kept: string[] = [];
      for (const { id, hostname, state } of await historyOf(fleet)) {
        if (!earlier.has(id)) launches[hostname] = (launches[hostname] ?? 0) + 1;
        else if (state === "TASK_RUNNING") kept.push(hostname);
      }
      return { ...stop(), launches, kept: kept.sort() };
    }),
  );
}

/** Every agent kept its task, and its port never closed. */
export function untouched(agents: readonly Agent[]): Impact {
  return { hostnames: [], mostAtOnce: 0, launches: {}, kept: hostnamesOf(agents) };
}

/** Every agent got one new task, and no two ports were closed at once. */
export function rolled(agents: readonly Agent[]): Impact {
  const hostnames = hostnamesOf(agents);
  return { hostnames, mostAtOnce: 1, launches: Object.fromEntries(hostnames.map((name) => [name, 1])), kept: [] };
}

/** As `rolled`, where a host may get a second launch: Marathon can start an old instance in a freed place. */
export function rolledRoughly(agents: readonly Agent[]): Impact {
  return { ...rolled(agents), launches: expect.anything() };
}

/** As `rolled`, for a fleet with no port: where the new task starts beside the old one, its host is never without. */
export function rolledWithOverlap(agents: readonly Agent[]): Impact {
  return { ...rolledRoughly(agents), hostnames: expect.anything(), mostAtOnce: expect.toBeOneOf([0, 1]) };
}

/** Only one agent got new tasks, and every other kept its own with the port open. */
export function expectOnlyCanary(impact: Impact, agents: readonly Agent[]): void {
  const [canary = ""] = impact.hostnames;
  const kept = hostnamesOf(agents).filter((hostname) => hostname !== canary);
  expect(impact).toEqual({ hostnames: [canary], mostAtOnce: 1, launches: { [canary]: expect.any(Number) }, kept });
}

/** Runs the fleets as somebody did before the operator came. */
export async function deployByHand(cluster: Cluster, fleets: readonly AppDefinition[]): Promise<void> {
  for (const fleet of fleets) {
    await cluster.marathon.request("POST", "/v2/apps", { ...fleet, instances: cluster.agents.length });
  }
  await covered(cluster, fleets, cluster.agents);
  await until("Marathon has deployed them", async () => {
    return (await cluster.marathon.request<unknown[]>("GET", "/v2/deployments")).length === 0;
  });
}
