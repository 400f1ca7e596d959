/** Spark's own Mesos backend, with a test in the master's place. `OTHER_SPARK_HOMES=DIR,DIR` adds other versions. */

import { execFileSync } from "node:child_process";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { basename, join } from "node:path";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { scratchDir } from "../support/files.js";
import { sparkEnv, sparkHome } from "./support/install.js";
import { privateNetwork } from "./support/network.js";

const built = mkdtempSync(join(tmpdir(), "shuffle-operator-addon-"));
const JAR = join(built, "addon.jar");
const ON = { "spark.extraListeners": "shuffleoperator.DriverGuard" };
const TIMEOUT = "spark.shuffleOperator.agentFailureTimeout";
const OPENS = ["java.nio", "sun.nio.ch"].map((name) => `--add-opens=java.base/${name}=ALL-UNNAMED`);
const homes = [sparkHome(), ...(process.env.OTHER_SPARK_HOMES?.split(",") ?? [])];

beforeAll(() => {
  execFileSync("deploy/spark-addon/build.sh", [JAR], { env: { ...process.env, SPARK_HOME: sparkHome() } });
  const compile = (into: string, ...files: string[]) =>
    execFileSync("javac", ["-proc:none", "-cp", `${sparkHome()}/jars/*`, "-d", join(built, into), ...files], {
      cwd: "test/real-spark/addon",
    });
  compile("driver", "MesosSchedulerDriver.java", "SteeredDriver.java");
  compile("unfamiliar", "unfamiliar/Agent.java");
});
afterAll(() => rmSync(built, { recursive: true }));

/** The jar is always on the class path: only `ON` may switch it on. */
async function startDriver(home: string, settings: Record<string, string>, classes = "driver") {
  const properties = Object.entries({
    "spark.master": "mesos://127.0.0.1:5050",
    "spark.app.name": "steered",
    "spark.local.dir": scratchDir(),
    "spark.ui.enabled": "false",
    "spark.shuffle.service.enabled": "true",
    "spark.mesos.coarse.shutdownTimeout": "0s",
    ...settings,
  }).map(([key, value]) => `-D${key}=${value}`);
  const classPath = [join(built, classes), join(built, "driver"), JAR, `${home}/jars/*`].join(":");
  const network = await privateNetwork();
  const jvm = network.start(["java", ...OPENS, ...properties, "-cp", classPath, "SteeredDriver"], { env: sparkEnv() });

  const printed = (kind: string) => jvm.stdout().match(new RegExp(`(?<=^${kind} ).*(?=\n)`, "gm")) ?? [];
  // Spark 3.3 logs to standard output.
  const log = () => (jvm.stderr() + jvm.stdout()).match(/(?<=DriverGuard: ).*/g) ?? [];
  const ask = (command: string) => {
    const index = printed("answer").length;
    jvm.child.stdin.write(`${command}\n`);
    return jvm.until(() => printed("answer")[index]);
  };
  return {
    network,
    ask,
    log,
    until: jvm.until,
    logged: (text: string) => jvm.until(() => log().some((line) => line.includes(text))),
    request: () => jvm.until(() => printed("request")[0]),
    launch: async (agent: string, state: string) => ask(`update ${agent} ${await ask(`offer ${agent}`)} ${state}`),
  };
}

describe.each(homes.map((home) => ({ home, name: basename(join(home, "..")) })))("Spark in $name", ({ home }) => {
  test("takes a shut-out agent back after the timeout, and only with the add-on", async () => {
    const settings = { [TIMEOUT]: "5s", "spark.shuffle.service.enabled": "false" };
    const [plain, guarded] = [await startDriver(home, settings), await startDriver(home, { ...settings, ...ON })];
    for (const driver of [plain, guarded]) {
      await driver.launch("S1", "FAILED");
      await driver.launch("S1", "LOST");
      expect(await driver.ask("offer S1")).toBe("declined");
    }

    await guarded.logged("is shut out");
    expect(await guarded.ask("offer S1")).toBe("declined");
    await guarded.logged("back in the pool");
    expect(await guarded.ask("offer S1")).toBe("2");
    expect(await plain.ask("offer S1")).toBe("declined");
    expect(guarded.log()).toEqual([
      "The shuffle-operator add-on is on: executor failures count against an agent for 5s",
      "Agent 127.0.0.1 (S1) is shut out after 2 executor failures; it returns in 5s",
      "Agent 127.0.0.1 (S1) is back in the pool after 5s",
    ]);

    await guarded.ask("update S1 2 FAILED");
    await guarded.logged("its one failure is forgotten");
    await guarded.launch("S1", "FAILED");
    expect(await guarded.ask("offer S1")).toBe("4");
  });

  test("outlives a missing service, then registers with it exactly as Spark would", async () => {
    const timeouts = { "spark.network.timeout": "300s", "spark.dynamicAllocation.enabled": "true" };
    const settings = { ...timeouts, "spark.dynamicAllocation.minExecutors": "5" };
    const guarded = await startDriver(home, { ...settings, ...ON });
    expect(await guarded.launch("S1", "RUNNING")).toBe("ok");
    await guarded.logged("has no shuffle service on port 7337");
    await guarded.ask("listen");
    await guarded.logged("now has a shuffle service");
    expect(guarded.log()).toHaveLength(3);

    const plain = await startDriver(home, settings);
    await plain.ask("listen");
    await plain.launch("S1", "RUNNING");
    expect(await guarded.request()).toBe(await plain.request());

    expect(await guarded.ask("threads")).toBe("2");
    await guarded.ask("stop");
    await guarded.until(async () => (await guarded.ask("threads")) === "0");
  });

  test("protects an executor that starts before Spark has created its listeners", async () => {
    const plain = await startDriver(home, { launchAtStart: "true" });
    expect(await plain.ask("offer S1")).toBe("aborted");

    const guarded = await startDriver(home, { launchAtStart: "true", [TIMEOUT]: "soon", ...ON });
    expect(await guarded.ask("offer S1")).toBe("1");
    await guarded.logged("(early) has no shuffle service");
    expect(guarded.log()[0]).toBe(`${TIMEOUT} must be a time of 1s or more, such as 10min; using 600s`);
  });
});

test("behind the port guard, goes on taking offers while a connection waits, and stops without waiting for it", async () => {
  const driver = await startDriver(sparkHome(), ON);
  expect(await driver.network.start(["nft", "-f", "deploy/port-guard.nft"]).exited).toBe(0);
  expect(await driver.launch("S1", "RUNNING")).toBe("ok");
  await driver.until(async () => {
    const rules = driver.network.start(["nft", "list", "ruleset"]);
    await rules.exited;
    return /counter packets [1-9]/.test(rules.stdout());
  });

  expect(await driver.ask("offer S2")).toBe("1");
  await driver.ask("stop");
  expect(await driver.ask("threads")).toBe("0");
  expect(driver.log()).toEqual([expect.stringContaining("add-on is on")]);
});

test("says once that it does nothing under another cluster manager", async () => {
  const driver = await startDriver(sparkHome(), { "spark.master": "local[1]", ...ON });
  expect(await driver.ask("threads")).toBe("0");
  expect(await driver.ask("stop")).toBe("ok");
  expect(driver.log()).toEqual([expect.stringContaining("does nothing: this is not a coarse-grained Mesos")]);
});

test("says once that it does nothing in an unfamiliar Spark, which goes on registering by itself", async () => {
  const driver = await startDriver(sparkHome(), ON, "unfamiliar");
  await driver.ask("listen");
  expect(await driver.launch("S1", "RUNNING")).toBe("ok");
  await driver.request();
  expect(await driver.ask("threads")).toBe("0");
  expect(driver.log()).toEqual([expect.stringMatching(/does nothing: it does not recognise .*Agent.hostname/)]);
});
