/** Simulated clusters for tests of the real command, with the flags that lead to them. */

import { onTestFinished, vi } from "vitest";
import { MINUTE } from "../../src/common/units.js";
import type { AppDefinition } from "../../src/descriptor/types.js";
import { type SimulatorOptions, startSimulator } from "../../src/simulator/index.js";
import { SERVICE } from "./apps.js";
import type { CliOptions, Running } from "./cli.js";
import { scratchDir } from "./files.js";
import { runInProcess } from "./in-process.js";

/** The shipped service, with a check that reports at once. */
export const QUICK_SERVICE: AppDefinition = {
  ...SERVICE,
  healthChecks: [{ protocol: "MESOS_TCP", portIndex: 0, delaySeconds: 0, intervalSeconds: 1, timeoutSeconds: 1 }],
};

/** Keeps pace with the real clock, which a command in a process of its own has. */
export async function liveCluster(options: Partial<SimulatorOptions> = {}) {
  const cluster = await startCluster(options);
  cluster.sim.runAt(1);
  return cluster;
}

/** Its time passes only while a command waits. `run` runs one in this process, on the cluster's clock. */
export async function steppedCluster(options: Partial<SimulatorOptions> = {}) {
  const cluster = await startCluster(options);
  const run = (args: readonly string[], cliOptions: CliOptions = {}) =>
    runInProcess(args, { ...cliOptions, clock: cluster.sim.clock });
  return { ...cluster, run };
}

async function startCluster(options: Partial<SimulatorOptions>) {
  const sim = await startSimulator({
    profile: "1.11",
    agents: 3,
    start: Date.now(),
    timings: { slowestOffer: 400 },
    ...options,
  });
  onTestFinished(() => sim.close());
  const [descriptors, state] = [scratchDir({ "service.json": QUICK_SERVICE }), scratchDir()];
  const servers = ["--mesos", sim.mesosUrl, "--marathon", sim.marathonUrl];
  const served = () =>
    sim
      .tasks(QUICK_SERVICE.id)
      .flatMap(({ hostname, healthy }) => (healthy ? hostname : []))
      .sort();
  return {
    sim,
    descriptors,
    state,
    servers,
    served,
    args: [...servers, "--descriptors", descriptors, "--state", state],
  };
}

export async function until(condition: () => unknown): Promise<void> {
  await vi.waitUntil(condition, { timeout: 1.5 * MINUTE, interval: 25 });
}

/** The messages that a process has logged so far. */
export function logOf(running: Running): string[] {
  return running
    .stderr()
    .split("\n")
    .slice(0, -1)
    .map((line) => JSON.parse(line).msg);
}
