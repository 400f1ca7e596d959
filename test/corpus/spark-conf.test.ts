import { readdirSync } from "node:fs";
import { resolve } from "node:path";
import { expect, test } from "vitest";
import type { Diagnostic } from "../../src/descriptor/types.js";
import { runCli } from "../support/cli.js";
import { scratchDir } from "../support/files.js";

const CORPUS = resolve("../shared/corpus");

/** Model-labelled. Alone, each file is checked for Spark 3.5; `withFleet` is what the shipped descriptors add. */
const EXPECTED: Record<string, { manager: string; code?: number; alone: string[]; withFleet: string[] }> = {
  "dynamic-no-service.conf": { manager: "yarn", alone: ["1 implicit-tracking", "1 cached-for-ever"], withFleet: [] },
  "mesos-coarse-dynamic.conf": { manager: "mesos", alone: [], withFleet: ["47 unserved-dir"] },
  // A template, whose master is still the word SPARKMASTER.
  "mesos-placeholders.conf": { manager: "mesos", code: 2, alone: ["1 bad-value", "2 bad-value"], withFleet: [] },
  "standalone-dynamic.conf": { manager: "standalone", alone: ["26 cached-for-ever"], withFleet: [] },
  "tabs-dynamic-off.conf": { manager: "mesos", alone: [], withFleet: ["45 unserved-dir"] },
  "two-local-dirs.conf": { manager: "standalone", alone: ["19 cached-for-ever"], withFleet: [] },
};

async function check(file: string, ...args: string[]) {
  const command = ["spark-conf", "--json", "--check", `${CORPUS}/spark-conf/${file}`, ...args];
  const { code, stdout } = await runCli(command, { cwd: scratchDir() });
  const { manager, findings }: { manager: string; findings: Diagnostic[] } = JSON.parse(stdout);
  return { code, manager, found: findings.map((finding) => `${finding.line} ${finding.code}`) };
}

test("every file of the corpus has an expectation", () => {
  expect(readdirSync(`${CORPUS}/spark-conf`).sort()).toEqual(Object.keys(EXPECTED));
});

test.each(Object.entries(EXPECTED))("%s", async (file, { manager, code = 0, alone, withFleet }) => {
  expect(await check(file)).toEqual({ code, manager, found: alone });
  expect((await check(file, "--descriptors", resolve("descriptors"))).found).toEqual([...alone, ...withFleet]);
});

test("dynamic allocation with no service is an error before tracking became the default", async () => {
  expect(await check("dynamic-no-service.conf", "--spark-version", "2.4")).toMatchObject({
    code: 2,
    found: ["1 no-shuffle-keeper", "1 cached-for-ever"],
  });
});

test.each([
  ["shuffle-reserved-role.json", "2.2", undefined],
  ["shuffle-ucr.json", "3.5", "/tmp/spark"],
])("prints settings for %s", async (descriptor, sparkVersion, localDir) => {
  const { stdout } = await runCli(["spark-conf", "--json", "--descriptors", `${CORPUS}/descriptors/${descriptor}`]);
  const printed = JSON.parse(stdout);
  expect(printed).toMatchObject({ sparkVersion, settings: { "spark.shuffle.service.port": "7337" } });
  expect(printed.settings["spark.local.dir"]).toBe(localDir);
});
