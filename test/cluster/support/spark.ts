/** Real Spark on the cluster: the shipped service, and applications that a test steers. */

import { readdirSync } from "node:fs";
import { join } from "node:path";
import { onTestFinished } from "vitest";
import { MINUTE } from "../../../src/common/units.js";
import type { AppDefinition } from "../../../src/descriptor/types.js";
import { sparkHome } from "../../real-spark/support/install.js";
import { type Job, startJob } from "../../real-spark/support/job.js";
import { SERVICE, withEnv } from "../../support/apps.js";
import type { Agent, AgentOptions } from "./agent.js";
import type { Cluster } from "./cluster.js";
import { type Process, SPARK_LOCAL_DIR } from "./host.js";
import type { MesosTask } from "./mesos.js";
import { portOf } from "./scenario.js";
import { MESOS_URL } from "./servers.js";
import { until } from "./wait.js";

export const SPARK_AGENTS: AgentOptions = { executorEnv: { JAVA_TOOL_OPTIONS: "-XX:TieredStopAtLevel=1" } };

/** The shipped descriptor, changed only in where Spark is installed. */
export const shippedService = () => withEnv(SERVICE, { SPARK_HOME: sparkHome() });

export type Application = Job<Process> & {
  /** Also its id as a Mesos framework. */
  readonly id: string;
  /** Its executors in Mesos's history, oldest first. */
  tasks(): Promise<MesosTask[]>;
  /** Stops it cleanly, and waits until the master knows. */
  end(): Promise<void>;
};

/** The settings of an application that holds this many executors for life. */
export function holding(executors: number): Record<string, string> {
  return {
    "spark.dynamicAllocation.minExecutors": String(executors),
    "spark.dynamicAllocation.maxExecutors": String(executors),
  };
}

/** Starts a driver on the master's host. An agent has room for one executor, so every remote read needs a service. */
export async function startApplication(
  cluster: Cluster,
  service: AppDefinition,
  settings: Record<string, string>,
): Promise<Application> {
  const { host, mesos, programs } = cluster;
  function start(command: readonly string[], { cwd, env }: { cwd: string; env: Record<string, string> }) {
    const onMesos = { ...env, SPARK_LOCAL_IP: host.place.address, MESOS_NATIVE_JAVA_LIBRARY: programs.libmesos };
    const driver = host.start(command, { cwd, env: onMesos, log: "drivers" });
    onTestFinished(async () => void (await driver.stop("SIGTERM")));
    const waitFor = <T>(check: () => T | Promise<T>) => until("the driver answers", check, { timeout: 5 * MINUTE });
    return { ...driver, until: waitFor };
  }
  const job = startJob(
    { start },
    { port: portOf(service), localDirs: [SPARK_LOCAL_DIR] },
    {
      "spark.master": MESOS_URL.replace("http", "mesos"),
      "spark.mesos.executor.home": sparkHome(),
      "spark.mesos.rejectOfferDuration": "2s",
      "spark.driver.memory": "512m",
      "spark.executor.cores": "2",
      "spark.task.cpus": "2",
      "spark.locality.wait": "0",
      ...settings,
    },
  );
  const id = await job.appId();
  async function end() {
    await job.driver.stop("SIGTERM");
    await until("the master knows that the application has ended", async () => {
      const answer = await mesos.get<{ completed_frameworks: { id: string }[] }>("/master/frameworks");
      return answer.completed_frameworks.some((framework) => framework.id === id);
    });
  }
  return { ...job, id, end, tasks: async () => (await mesos.history()).filter((task) => task.frameworkId === id) };
}

/** Waits until this many executors have registered with the driver. */
export async function staffed(application: Application, executors: number): Promise<void> {
  await until(`it has ${executors} executors`, async () => (await application.executors()).length === executors);
}

/** Executors' directories on an agent, and everything in them, as sorted paths below Spark's local directory. */
export function blockPaths(agent: Agent): string[] {
  const paths = readdirSync(join(agent.host.place.dir, "local"), { recursive: true, encoding: "utf8" });
  return paths.filter((path) => path.startsWith("blockmgr-")).sort();
}
