import { appendFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { scratchDir } from "../../support/files.js";
import { sparkEnv } from "./install.js";
import type { Process } from "./network.js";
import type { Service } from "./service.js";

export type Job<Driver = Process> = {
  readonly driver: Driver;
  /** Writes the named shuffle if it is new, then reads it. Rejects with Spark's error if the job fails. */
  count(shuffle: string): Promise<{ total: number; mapTasksRun: number }>;
  /** Starts a map task that spills and then waits. The function that it gives lets the job finish. */
  spill(name: string): () => Promise<{ total: number; mapTasksRun: number }>;
  /** The ids of the live executors. */
  executors(): Promise<string[]>;
  appId(): Promise<string>;
  /** Waits until dynamic allocation has handed every executor back. */
  released(): Promise<void>;
};

/** What `count` gives when the answer is right and no map task has run twice. */
export const NOTHING_RECOMPUTED = { total: 10_000, mapTasksRun: 4 };

/** Starts a real application with dynamic allocation. `settings` override its `spark.*` settings. */
export function startJob<Driver extends Pick<Process, "stdout" | "until">>(
  network: { start(command: readonly string[], options: { cwd: string; env: Record<string, string> }): Driver },
  service: Pick<Service, "port" | "localDirs">,
  settings: Record<string, string> = {},
): Job<Driver> {
  const conf = {
    "spark.master": "local-cluster[2,1,1024]",
    "spark.local.dir": service.localDirs.join(","),
    "spark.shuffle.service.enabled": "true",
    "spark.shuffle.service.port": String(service.port),
    "spark.dynamicAllocation.enabled": "true",
    "spark.dynamicAllocation.maxExecutors": "2",
    "spark.dynamicAllocation.executorIdleTimeout": "3s",
    "spark.executor.memory": "512m",
    "spark.executor.cores": "1",
    "spark.ui.enabled": "false",
    // Without these two, a job passes although the service serves nothing: by reading the disk, or by recomputing.
    "spark.shuffle.readHostLocalDisk": "false",
    "spark.test.noStageRetry": "true",
    ...settings,
  };
  const env = sparkEnv();
  const flags = Object.entries(conf).flatMap(([key, value]) => ["--conf", `${key}=${value}`]);
  const script = fileURLToPath(new URL("driver.py", import.meta.url));
  const cwd = scratchDir({ commands: "" });
  const driver = network.start([`${env.SPARK_HOME}/bin/spark-submit`, ...flags, script], { cwd, env });

  const answers = () => driver.stdout().match(/^\{"(?:value|error)".*(?=\n)/gm) ?? [];
  async function ask<T>(command: string): Promise<T> {
    const index = answers().length;
    appendFileSync(`${cwd}/commands`, `${command}\n`);
    const answer: { value: T; error?: string } = JSON.parse(await driver.until(() => answers()[index]));
    if (answer.error !== undefined) throw new Error(answer.error);
    return answer.value;
  }
  const executors = () => ask<string[]>("executors");
  return {
    driver,
    executors,
    count: (shuffle) => ask(`count ${shuffle}`),
    spill(name) {
      const answer = ask<{ total: number; mapTasksRun: number }>(`spill ${name}`);
      return () => {
        appendFileSync(`${cwd}/${name}.resume`, "");
        return answer;
      };
    },
    appId: () => ask("application"),
    released: async () => void (await driver.until(async () => (await executors()).length === 0)),
  };
}
