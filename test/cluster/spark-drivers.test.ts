/** The two faults of a real Spark driver on Mesos, and what protects it from them. */

import { execFileSync } from "node:child_process";
import { join } from "node:path";
import { setTimeout } from "node:timers/promises";
import { expect, type TestContext, test } from "vitest";
import { SECOND } from "../../src/common/units.js";
import { sparkHome } from "../real-spark/support/install.js";
import { NOTHING_RECOMPUTED } from "../real-spark/support/job.js";
import type { Agent } from "./support/agent.js";
import type { Cluster, ClusterOptions } from "./support/cluster.js";
import type { MesosTask } from "./support/mesos.js";
import { Operator } from "./support/operator.js";
import { ownCluster } from "./support/scenario.js";
import { request } from "./support/servers.js";
import { type Application, holding, SPARK_AGENTS, shippedService, staffed, startApplication } from "./support/spark.js";
import { until } from "./support/wait.js";

/** Longer than an executor tries a port that refuses, and within the port guard's minute. */
const LATENESS = 30 * SECOND;
const FAILURE_TIMEOUT = 40 * SECOND;

async function sparkCluster(context: TestContext, options: ClusterOptions) {
  const cluster = await ownCluster(context, { ...SPARK_AGENTS, ...options });
  const operator = new Operator(cluster);
  const service = shippedService();
  operator.commit(service);
  return {
    cluster,
    operator,
    startService: async () => expect(await operator.run("reconcile", "--wait")).toMatchObject({ code: 0 }),
    start: (settings: Record<string, string>) => startApplication(cluster, service, settings),
    drivers: async () => (await operator.status("--drivers")).drivers,
  };
}

function addon({ network }: Cluster): Record<string, string> {
  const jar = join(network.dir, "addon.jar");
  execFileSync("deploy/spark-addon/build.sh", [jar], { env: { ...process.env, SPARK_HOME: sparkHome() } });
  return {
    "spark.driver.extraClassPath": jar,
    "spark.extraListeners": "shuffleoperator.DriverGuard",
    "spark.shuffleOperator.agentFailureTimeout": `${FAILURE_TIMEOUT}ms`,
  };
}

const states = async (application: Application) => (await application.tasks()).map(({ state }) => state);

function failures(application: Application, count: number) {
  return until(`${count} executors have failed`, async () => {
    return (await states(application)).filter((state) => state === "TASK_FAILED").length >= count;
  });
}

test("unprotected, a job hangs although the late service has come, and status says why", async (context) => {
  const { operator, start, startService, drivers } = await sparkCluster(context, { agents: 1 });
  const application = await start({});
  const job = application.count("words");
  await failures(application, 1);
  await startService();

  const outcome = job.then(
    () => "finished",
    () => "failed",
  );
  expect(await Promise.race([outcome, setTimeout(60 * SECOND, "hangs")])).toBe("hangs");
  expect(await states(application)).toEqual(["TASK_FAILED"]);
  expect(await drivers()).toMatchObject([{ frameworkId: application.id, aborted: true }]);
  expect((await operator.run("status", "--drivers")).stdout).toContain(`(${application.id})   scheduler aborted`);
});

test("with the add-on alone, it finishes", async (context) => {
  const { cluster, start, startService, drivers } = await sparkCluster(context, { agents: 1 });
  const application = await start(addon(cluster));
  const job = application.count("words");
  await failures(application, 1);
  await startService();

  expect(await job).toEqual(NOTHING_RECOMPUTED);
  expect(application.driver.stderr()).toContain("has no shuffle service on port 7337");
  expect(await drivers()).toMatchObject([{ frameworkId: application.id, aborted: false, shutOut: [] }]);
});

test("with the port guard alone, it finishes, and no executor fails", async (context) => {
  const { start, startService, drivers } = await sparkCluster(context, { agents: 1, portGuard: true });
  const application = await start({});
  const job = application.count("words");
  await until("an executor runs", async () => (await states(application)).includes("TASK_RUNNING"));
  await setTimeout(LATENESS);
  await startService();

  expect(await job).toEqual(NOTHING_RECOMPUTED);
  expect(await states(application)).not.toContain("TASK_FAILED");
  expect(await drivers()).toMatchObject([{ frameworkId: application.id, aborted: false, shutOut: [] }]);
});

/** Kills the application's executor on this agent, by the process id that the agent gives for it. */
async function killExecutor({ host, hostname }: Agent, application: Application): Promise<void> {
  type Container = { framework_id: string; status: { executor_pid: number } };
  const containers = await request<Container[]>(host, "GET", `http://${hostname}:5051/containers`);
  const container = containers.find(({ framework_id }) => framework_id === application.id);
  await host.run("bash", "-c", `kill -9 ${container?.status.executor_pid}`);
}

test("status names an agent that is shut out, and the add-on lets it back in after the timeout", async (context) => {
  const { cluster, start, startService, drivers } = await sparkCluster(context, { agents: 2 });
  const agent = cluster.agent(2);
  await startService();
  const application = await start({ ...holding(2), ...addon(cluster) });
  const tasksThere = async () => (await application.tasks()).filter(({ hostname }) => hostname === agent.hostname);

  for (const count of [1, 2]) {
    await until("an executor there has registered", async () => {
      const task = (await tasksThere())[count - 1];
      return task && (await application.executors()).includes(task.id);
    });
    await killExecutor(agent, application);
    await failures(application, count);
  }
  expect(await drivers()).toMatchObject([
    { aborted: false, shutOut: [{ hostname: agent.hostname, failures: 2 }], share: 0.5 },
  ]);

  await until("the agent is used again", async () => (await tasksThere())[2]?.state === "TASK_RUNNING");
  const [, failed, next] = await tasksThere();
  const timeOf = (status?: MesosTask["statuses"][number]) => Number(status?.timestamp) * SECOND;
  expect(timeOf(next?.statuses[0]) - timeOf(failed?.statuses.at(-1))).toBeGreaterThanOrEqual(FAILURE_TIMEOUT);
  await staffed(application, 2);
  expect(await application.count("words")).toEqual(NOTHING_RECOMPUTED);
  expect(await drivers()).toMatchObject([{ aborted: false, shutOut: [] }]);
});
