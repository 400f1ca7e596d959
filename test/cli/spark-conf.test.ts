import { join, resolve } from "node:path";
import { describe, expect, test } from "vitest";
import type { Diagnostic } from "../../src/descriptor/types.js";
import { parseProperties } from "../../src/spark/conf/properties.js";
import { scratchDir, writeFiles } from "../support/files.js";
import { runInProcess } from "../support/in-process.js";

const SHIPPED = ["--descriptors", resolve("descriptors")];

const sparkConf = (args: string[], cwd = scratchDir()) => runInProcess(["spark-conf", ...args], { cwd });
const settingsIn = (text: string) => Object.fromEntries(parseProperties(text).map(({ key, value }) => [key, value]));

function fleet(port: number, home = "/opt/spark") {
  return {
    id: `/shuffle-${port}`,
    cmd: `${home}/bin/spark-class org.apache.spark.deploy.mesos.MesosExternalShuffleService`,
    env: { SPARK_SHUFFLE_OPTS: `-Dspark.shuffle.service.port=${port}` },
    constraints: [["hostname", "UNIQUE"]],
    portDefinitions: [{ port }],
    requirePorts: true,
  };
}

test.each(["2.2", "2.4.8", "3.5"])("what it prints for Spark %s passes its own strict check", async (version) => {
  const args = [...SHIPPED, "--spark-version", version];
  const { stdout } = await sparkConf([...args, "--addon", "/opt/add on\\.jar"]);
  expect(settingsIn(stdout)).toMatchObject({
    "spark.shuffle.service.port": "7337",
    "spark.local.dir": "/var/lib/spark/local",
    "spark.mesos.executor.docker.volumes": "/var/lib/spark/local:/var/lib/spark/local:rw",
    "spark.driver.extraClassPath": "/opt/add on\\.jar",
    [`spark.scheduler.listenerbus.eventqueue.${version === "2.2" ? "size" : "capacity"}`]: "100000",
  });
  const checked = await sparkConf([...args, "--check", "conf", "--strict"], scratchDir({ conf: stdout }));
  expect(checked).toMatchObject({
    code: 0,
    stdout: `conf: 0 errors, 0 warnings for Spark ${version.slice(0, 3)} (mesos)\n`,
  });
});

test("with no descriptors, leaves what it cannot know commented out", async () => {
  const [text, json] = [await sparkConf([]), await sparkConf(["--json"])];
  expect(JSON.parse(json.stdout)).toEqual({ sparkVersion: "3.5", settings: settingsIn(text.stdout) });
  expect(text.stdout).toMatch(/^spark.shuffle.service.port +7337$.*^# spark.local.dir .*^# spark.extraListeners /ms);
});

test("asks which of two fleets is meant, and follows that one's port and release", async () => {
  const cwd = scratchDir({ "descriptors/all.json": [fleet(7337), fleet(7338, "spark-2.4.8-bin-hadoop2.7")] });
  expect(await sparkConf([], cwd)).toMatchObject({ code: 2, stderr: expect.stringContaining("/shuffle-7338") });
  expect(JSON.parse((await sparkConf(["--fleet", "shuffle-7338", "--json"], cwd)).stdout)).toMatchObject({
    sparkVersion: "2.4",
    settings: { "spark.shuffle.service.port": "7338" },
  });
  const newer = await sparkConf(["--fleet", "/shuffle-7338", "--spark-version", "3.5"], cwd);
  expect(settingsIn(newer.stdout)["spark.shuffle.useOldFetchProtocol"]).toBe("true");
});

test("for a fleet that authenticates, prints what it requires but never its secret", async () => {
  const app = fleet(7337);
  app.env.SPARK_SHUFFLE_OPTS +=
    " -Dspark.authenticate=true -Dspark.authenticate.secret=hunter1" +
    " -Dspark.network.crypto.enabled=true -Dspark.network.crypto.saslFallback=false";
  const cwd = scratchDir({ "descriptors/fleet.json": app });
  const [text, json] = [await sparkConf([], cwd), await sparkConf(["--json"], cwd)];
  expect(settingsIn(text.stdout)).toMatchObject({
    "spark.authenticate": "true",
    "spark.network.crypto.enabled": "true",
  });
  expect(text.stdout).toMatch(/^# spark.authenticate.secret /m);

  const withSecret = (secret: string) => {
    writeFiles(cwd, { conf: `${text.stdout}spark.authenticate.secret ${secret}` });
    return sparkConf(["--check", "conf"], cwd);
  };
  expect((await withSecret("hunter1")).code).toBe(0);
  const wrong = await withSecret("hunter2");
  expect(wrong).toMatchObject({
    code: 2,
    stdout: expect.stringContaining("has a different spark.authenticate.secret"),
  });
  expect(JSON.stringify([text, json, wrong])).not.toContain("hunter");
});

describe("a service that an image's entry point starts", () => {
  const app = {
    id: "/in-image",
    env: { SPARK_SHUFFLE_OPTS: "-Dspark.authenticate=true" },
    constraints: [["hostname", "UNIQUE"]],
    portDefinitions: [{ port: 7338 }],
    requirePorts: true,
    container: {
      type: "MESOS",
      docker: { image: "shuffle" },
      volumes: [{ containerPath: "/data", hostPath: "/data", mode: "RW" }],
    },
  };
  const projectWith = (config: object) => scratchDir({ "descriptors/app.json": app, "config.json": config });
  const run = (cwd: string, ...args: string[]) => sparkConf(["--config", "config.json", ...args], cwd);

  async function codesFor(cwd: string, port: number) {
    writeFiles(cwd, { conf: `spark.shuffle.service.enabled true\nspark.shuffle.service.port ${port}` });
    const { findings }: { findings: Diagnostic[] } = JSON.parse((await run(cwd, "--check", "conf", "--json")).stdout);
    return findings.map(({ severity, code }) => `${severity} ${code}`);
  }

  test("counts as a service once the config declares it", async () => {
    const cwd = projectWith({ apps: { "/in-image": { shufflePort: 7338 } } });
    expect(JSON.parse((await run(cwd, "--json")).stdout)).toMatchObject({
      fleet: "/in-image",
      settings: { "spark.shuffle.service.port": "7338", "spark.local.dir": "/data", "spark.authenticate": "true" },
    });
    expect(await codesFor(cwd, 7338)).toEqual(["error auth-mismatch", "error unserved-dir"]);
  });

  test("is named as a possible service while the config does not declare it", async () => {
    const cwd = projectWith({});
    expect(await codesFor(cwd, 7338)).toEqual(["warning unswept-dir", "warning unrecognised-fleet"]);
    expect(await codesFor(cwd, 7337)).toContain("error unserved-port");
    expect((await run(cwd)).stdout).toMatch(/^# .*\/in-image .*"shufflePort"/m);
    expect(JSON.parse((await run(cwd, "--json")).stdout).unrecognisedFleets).toEqual(["/in-image"]);
    expect(await run(cwd, "--fleet", "in-image")).toMatchObject({
      code: 2,
      stderr: expect.stringContaining("shufflePort"),
    });
  });

  test("serves nothing if the config says that it is not a fleet", async () => {
    expect(await codesFor(projectWith({ apps: { "/in-image": { fleet: false } } }), 7338)).toContain(
      "error unserved-port",
    );
  });
});

test("fails on errors, and on warnings only when strict", async () => {
  const cwd = scratchDir({ conf: "spark.shuffle.service.enabled true\nspark.shuffle.service.port 7339\nstray" });
  expect(await sparkConf(["--check", "conf"], cwd)).toMatchObject({
    code: 0,
    stdout: expect.stringContaining("not compared"),
  });
  expect((await sparkConf(["--check", "conf", "--strict"], cwd)).code).toBe(2);
  writeFiles(cwd, { "descriptors/fleet.json": fleet(7337) });
  const { code, stdout } = await sparkConf(["--check", join(cwd, "conf")], cwd);
  expect(code).toBe(2);
  expect(stdout).toMatch(/conf:2:1 {2}error {2}no fleet serves port 7339.*7337 \(\/shuffle-7337\)/);
});

test.each([
  [["--check", "missing"], "cannot read missing"],
  [["--check", "."], "cannot read ."],
  [["--check", "huge"], "larger than 1MiB"],
  [["--check", "huge", "--fleet", "a"], "cannot be used with"],
  [["--strict"], "--strict needs --check"],
  [["--spark-version", "three"], "such as 2.4"],
  [["--spark-version", "4.0"], "do not run on Mesos"],
  [["--fleet", "a"], "give --descriptors"],
  [["--descriptors", "missing"], "missing"],
  [["--descriptors", "broken"], "fix the descriptors first"],
])("refuses %j", async (args, message) => {
  const cwd = scratchDir({ huge: "#".repeat(2 ** 20 + 1), "broken/a.json": "{" });
  expect(await sparkConf(args, cwd)).toEqual({ code: 2, stdout: "", stderr: expect.stringContaining(message) });
});
