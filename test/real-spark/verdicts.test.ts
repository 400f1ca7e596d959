/** `OTHER_SPARK_HOMES=DIR,DIR` adds other versions. Before 3.3 they need `JAVA_HOME` to name a JDK 8. */

import { execFileSync } from "node:child_process";
import { readdirSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { KNOWN_KEYS } from "../../src/spark/conf/keys.js";
import { confText, listErrorCodes, REGISTRATIONS, serviceEnv, verdictsFor } from "../spark/conf/verdicts.js";
import { scratchDir } from "../support/files.js";
import { sparkEnv, sparkHome } from "./support/install.js";
import { type Network, privateNetwork } from "./support/network.js";
import { startService } from "./support/service.js";

const BASE = "master mesos://127.0.0.1:5050; ui.enabled false; mesos.coarse.shutdownTimeout 0s";
const OPENS = ["java.nio", "sun.nio.ch"].map((name) => `--add-opens=java.base/${name}=ALL-UNNAMED`).join(" ");
const homes = [sparkHome(), ...(process.env.OTHER_SPARK_HOMES?.split(",") ?? [])];

function releaseOf(home: string): string {
  return /spark-core_[\d.]+-(\d\.\d)/.exec(readdirSync(`${home}/jars`).join())?.[1] ?? home;
}

/** Gives `starts`, or `refused: WHY`, for each of `files`. One JVM submits them all. */
async function submit(
  network: Network,
  home: string,
  files: readonly string[],
  application = "StartDrivers$Application",
) {
  const tool = (name: string) => (process.env.JAVA_HOME ? join(process.env.JAVA_HOME, "bin", name) : name);
  const dir = scratchDir({
    ...Object.fromEntries(files.map((settings, index) => [index, confText(`${BASE}; ${settings}`)])),
    "log4j.properties": "log4j.rootCategory=OFF",
    "log4j2.properties": "rootLogger.level=off",
  });
  const sources = ["addon/MesosSchedulerDriver.java", "settings/StartDrivers.java"];
  if (releaseOf(home) >= "3.0") sources.push("settings/RemoteStorage.java", "settings/RegisterExecutor.java");
  execFileSync(tool("javac"), ["-proc:none", "-cp", `${home}/jars/*`, "-d", dir, ...sources], {
    cwd: "test/real-spark",
    stdio: "pipe",
  });

  const jvm = network.start(
    [tool("java"), `-Djava.io.tmpdir=${dir}`, "-cp", `${dir}:${home}/jars/*`, "StartDrivers", application],
    {
      cwd: dir,
      env: {
        ...sparkEnv(),
        SPARK_HOME: home,
        SPARK_SCALA_VERSION: "2.12",
        SPARK_LOCAL_HOSTNAME: "localhost",
        JDK_JAVA_OPTIONS: OPENS,
      },
    },
  );
  jvm.child.stdin.end(files.map((_, index) => `${dir}/${index}\n`).join(""));
  await jvm.exited;
  const verdicts = jvm.stdout().match(/(?<=^verdict ).*/gm) ?? [];
  expect(verdicts.length, jvm.stderr().slice(-5000)).toBe(files.length);
  return verdicts;
}

function disagreements(expected: readonly { settings: string; refused: boolean }[], verdicts: readonly string[]) {
  return expected.flatMap(({ settings, refused }, index) =>
    refused === (verdicts[index] !== "starts") ? [] : `${settings} → ${verdicts[index]}`,
  );
}

test.each(homes.map((home) => [releaseOf(home), home]))(
  "Spark %s gives the table's verdicts",
  async (release, home) => {
    const expected = verdictsFor(release).map(({ settings, code }) => ({ settings, refused: code !== undefined }));
    const verdicts = await submit(
      await privateNetwork(),
      home,
      expected.map(({ settings }) => settings),
    );
    expect(disagreements(expected, verdicts)).toEqual([]);
  },
);

/** A driver starts whatever these hold. Executors, the service or the add-on read them. */
const READ_ELSEWHERE = /\.(decommission\.enabled|io\.maxRetries|maxAttempts|db\.enabled|agentFailureTimeout)$/;

test("Spark 3.5 refuses a word in a setting's place exactly where the checker does", async () => {
  const keys = [...KNOWN_KEYS].filter(([key, { expected }]) => expected !== "text" && !READ_ELSEWHERE.test(key));
  const files = keys.map(([key]) => {
    const features = key.startsWith("spark.streaming.")
      ? "streaming.DA.enabled true"
      : "DA.enabled true; DA.minExecutors 1";
    return `shuffle.service.enabled true; ${features}; ${key.slice("spark.".length)} word`;
  });
  const expected = files.map((settings) => ({
    settings,
    refused: listErrorCodes(`${BASE}; ${settings}`, "3.5").length > 0,
  }));
  expect(disagreements(expected, await submit(await privateNetwork(), sparkHome(), files))).toEqual([]);
});

test.each(REGISTRATIONS)(
  "a service with %s registers the executors that the table says",
  async (settings, executors) => {
    const network = await privateNetwork();
    const { localDirs } = await startService(network, { env: serviceEnv(settings) });
    const expected = executors.map(([own, registers]) => ({
      settings: `shuffle.service.enabled true; local.dir ${localDirs[0]}; shuffle.registration.timeout 20s; ${own}`,
      refused: !registers,
    }));
    const verdicts = await submit(
      network,
      sparkHome(),
      expected.map(({ settings }) => settings),
      "RegisterExecutor",
    );
    expect(disagreements(expected, verdicts)).toEqual([]);
  },
);

// These depend on how a JVM is started, or end it, so each needs one of its own.
test.each([
  ["driver.memory 4gb", /Invalid maximum heap size/],
  ["driver.memory 4096", /Too small maximum heap/],
  ["driver.memory 400m", /System memory \d+ must be at least/],
  ["ui.port 80", /startPort should be between 1024/],
])("spark-submit refuses %s", async (settings, refusal) => {
  const cwd = scratchDir({ conf: confText(settings), "app.py": "import pyspark; pyspark.SparkContext()" });
  const command = [`${sparkHome()}/bin/spark-submit`, "--properties-file", "conf", "app.py"];
  const driver = (await privateNetwork()).start(command, { cwd, env: sparkEnv() });
  expect(await driver.exited).not.toBe(0);
  expect(driver.stdout() + driver.stderr()).toMatch(refusal);
  expect(listErrorCodes(settings, "3.5")).toEqual(["bad-value"]);
});

test("the script that starts an executor on Mesos refuses the -Xmx that the driver let pass", async () => {
  const command = [`${sparkHome()}/bin/spark-class`, "org.apache.spark.executor.CoarseGrainedExecutorBackend"];
  const executor = (await privateNetwork()).start(command, { env: { ...sparkEnv(), SPARK_EXECUTOR_OPTS: "-Xmx2g" } });
  expect(await executor.exited).not.toBe(0);
  expect(executor.stderr()).toContain("not allowed to specify max heap");
  expect(listErrorCodes("executor.defaultJavaOptions -Xmx2g", "3.5")).toEqual(["refused-option"]);
});
