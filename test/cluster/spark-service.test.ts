/** The shipped descriptors under real Spark applications, on two agents with the port guard. */

import { execFileSync } from "node:child_process";
import { join } from "node:path";
import { beforeAll, expect, test } from "vitest";
import { MINUTE, SECOND } from "../../src/common/units.js";
import type { AppDefinition } from "../../src/descriptor/types.js";
import { NOTHING_RECOMPUTED } from "../real-spark/support/job.js";
import { CLEANER, onPort, release, withEnv } from "../support/apps.js";
import { sharedCluster } from "./support/cluster.js";
import { Operator } from "./support/operator.js";
import { covered, hostnamesOf, impactOn, portOf, rolled, untouched } from "./support/scenario.js";
import { MESOS_URL } from "./support/servers.js";
import {
  type Application,
  blockPaths,
  holding,
  SPARK_AGENTS,
  shippedService,
  staffed,
  startApplication,
} from "./support/spark.js";
import { until } from "./support/wait.js";

const cluster = sharedCluster({ ...SPARK_AGENTS, agents: 2, portGuard: true });
const descriptors = new Map<string, AppDefinition>();

let service: AppDefinition;
let operator: Operator;
beforeAll(() => {
  service = shippedService();
  // The control needs a rollout that does not wait for its job.
  const apps = { [onPort(service, 7338).id]: { survivesRestart: true } };
  operator = new Operator(cluster(), { rollout: { deadline: "10m" }, apps });
});

/** Adds or changes one descriptor. */
function commit(app: AppDefinition): void {
  descriptors.set(app.id, app);
  operator.commit(...descriptors.values());
}

async function deliver(app: AppDefinition): Promise<void> {
  commit(app);
  await operator.converged();
}

const impactOf = (fleet: AppDefinition, action: () => Promise<unknown>) =>
  impactOn({ cluster: cluster(), fleets: [fleet], agents: cluster().agents }, action);

/** The class of the published recipe, small enough for two to fit beside the shipped descriptors. */
function mesosClass(port: number): AppDefinition {
  const cmd = String(service.cmd).replace("ExternalShuffleService", "mesos.MesosExternalShuffleService");
  return withEnv({ ...onPort(service, port), cmd, cpus: 0.4, mem: 448 }, { SPARK_DAEMON_MEMORY: "128m" });
}

/** Starts an application that writes a shuffle on every agent. Gives its paths on each. */
async function shuffleOnEveryAgent(fleet: AppDefinition, settings = holding(2)) {
  const earlier = new Set(cluster().agents.flatMap(blockPaths));
  const application = await startApplication(cluster(), fleet, settings);
  await staffed(application, 2);
  expect(await application.count("words")).toEqual(NOTHING_RECOMPUTED);
  const paths = cluster().agents.map((agent) => blockPaths(agent).filter((path) => !earlier.has(path)));
  for (const ofAgent of paths) expect(ofAgent).toContainEqual(expect.stringMatching(/\.data$/));
  return { application, paths: paths.flat() };
}

/** Commits a change, and rereads without pause until it has rolled. Rejects if a read fails. */
async function rereadThroughRoll(application: Application, fleet: AppDefinition) {
  let rolling = true;
  const roll = deliver(release(fleet, 1)).finally(() => {
    rolling = false;
  });
  const durations: number[] = [];
  async function reread() {
    const start = Date.now();
    expect(await application.count("words")).toEqual(NOTHING_RECOMPUTED);
    durations.push(Date.now() - start);
  }
  try {
    while (rolling) await reread();
    await reread();
  } finally {
    await roll;
  }
  return durations;
}

test("the shipped descriptor runs the real service on every agent", async () => {
  commit(service);
  expect(await operator.run("reconcile", "--wait")).toMatchObject({ code: 0 });
  await covered(cluster(), [service], cluster().agents);
  const report = await operator.status("--probe");
  expect(report).toMatchObject({ converged: true, apps: [{ notices: [], fleet: { covered: 2 } }] });
  // The config has settings for the apps of later tests.
  expect(report.notices.filter(({ code }) => code !== "unknown-name")).toEqual([]);
  operator.start("run");
});

test("a commit rolls it under a job that keeps rereading, with no failure and nothing recomputed", async (context) => {
  const { application } = await shuffleOnEveryAgent(service);
  const impacts = await impactOf(service, async () => {
    const durations = await rereadThroughRoll(application, service);
    await context.annotate(`${durations.length} reads, the slowest in ${Math.max(...durations)} ms`);
  });
  expect(impacts).toEqual([rolled(cluster().agents)]);
  expect(await application.tasks()).toMatchObject([{ state: "TASK_RUNNING" }, { state: "TASK_RUNNING" }]);
  expect(await application.count("written-after")).toEqual(NOTHING_RECOMPUTED);
});

test("the control: the same roll of the Mesos class fails the job", async () => {
  const fleet = mesosClass(7338);
  await deliver(fleet);
  const { application } = await shuffleOnEveryAgent(fleet);
  await expect(rereadThroughRoll(application, fleet)).rejects.toThrow("Fetch failure will not retry stage");
  expect(application.driver.stderr()).toContain("Executor is not registered");
});

test("the shipped cleaner removes an ended application's files on every agent, and keeps a live one's", async () => {
  const bundle = join(cluster().network.dir, "shuffle-cleaner.mjs");
  execFileSync(process.execPath, ["--import", "tsx", "deploy/bundle-cleaner.ts", bundle]);
  const cleaner = withEnv(
    { ...CLEANER, fetch: [{ uri: `file://${bundle}`, extract: false }] },
    { SHUFFLE_OPERATOR_MESOS: MESOS_URL, SHUFFLE_OPERATOR_SCHEDULE: "*/5 * * * * *" },
  );
  await deliver(cleaner);
  const cleaners = await cluster().mesos.running(cleaner.id);
  expect(Object.keys(cleaners).sort()).toEqual(hostnamesOf(cluster().agents));

  // With no executor left, the live application looks to an agent just like the ended one.
  const releasing = {
    "spark.dynamicAllocation.initialExecutors": "2",
    "spark.dynamicAllocation.executorIdleTimeout": "20s",
  };
  const live = await shuffleOnEveryAgent(service, releasing);
  await live.application.released();
  const ended = await shuffleOnEveryAgent(service);
  await ended.application.end();

  const remaining = (paths: string[]) => {
    const present = new Set(cluster().agents.flatMap(blockPaths));
    return paths.filter((path) => present.has(path));
  };
  await until("the ended application's directories are gone", () => remaining(ended.paths).length === 0);
  expect(remaining(live.paths)).toEqual(live.paths);
  expect(await live.application.count("words")).toEqual(NOTHING_RECOMPUTED);
  expect(await cluster().mesos.running(cleaner.id)).toEqual(cleaners);
});

// It comes last because no host counts as idle in a master's first five minutes.
test("a host of the Mesos class restarts only once its application has ended", async () => {
  const fleet = mesosClass(7339);
  await deliver(fleet);
  const application = await startApplication(cluster(), fleet, {
    "spark.app.name": "nightly",
    "spark.dynamicAllocation.maxExecutors": "1",
  });
  expect(await application.count("words")).toEqual(NOTHING_RECOMPUTED);
  await application.released();
  const [executor] = await application.tasks();
  const busy = cluster().agents.filter(({ hostname }) => hostname === executor?.hostname);
  const idle = cluster().agents.filter((agent) => !busy.includes(agent));

  const held = await impactOn({ cluster: cluster(), fleets: [fleet], agents: busy }, async () => {
    commit(release(fleet, 1));
    const restarted = async () => (await cluster().mesos.historyOf(fleet.id)).length > 2;
    await until("a host is restarted", restarted, { timeout: 8 * MINUTE, interval: 2 * SECOND });
    const { apps } = await operator.reports("the idle host is done", ({ apps }) =>
      apps.some((app) => app.id === fleet.id && app.fleet?.rollout?.done === 1),
    );
    expect(apps.find(({ id }) => id === fleet.id)?.fleet?.agents).toContainEqual(
      expect.objectContaining({
        hostname: executor?.hostname,
        reason: { code: "busy", message: expect.stringContaining('"nightly"') },
      }),
    );
    expect(await application.count("words")).toEqual(NOTHING_RECOMPUTED);
  });
  expect(held).toEqual([untouched(busy)]);
  expect(idle.map((agent) => agent.isListening(portOf(fleet)))).toEqual([true]);

  const freed = await impactOf(fleet, async () => {
    await application.end();
    await operator.converged();
  });
  expect(freed).toEqual([{ ...rolled(busy), kept: hostnamesOf(idle) }]);
});
