import { execFileSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { expect, test } from "vitest";
import { MINUTE } from "../../src/common/units.js";
import { parseProperties } from "../../src/spark/conf/properties.js";
import { fetchLocalDirs } from "../../src/spark/local-dirs.js";
import { runCli } from "../support/cli.js";
import { scratchDir } from "../support/files.js";
import { sparkHome } from "./support/install.js";
import { NOTHING_RECOMPUTED, startJob } from "./support/job.js";
import { privateNetwork } from "./support/network.js";
import { startService } from "./support/service.js";

test("a real job runs on the printed settings, and rereads its shuffle after its executors are released", async () => {
  const network = await privateNetwork();
  const service = await startService(network);
  const descriptor = JSON.parse(readFileSync("descriptors/shuffle-service-7337.json", "utf8"));
  descriptor.env.SHUFFLE_LOCAL_DIRS = service.localDirs.join(",");
  const dir = scratchDir({ "descriptors/service.json": descriptor });
  const jar = join(dir, "addon.jar");
  execFileSync("deploy/spark-addon/build.sh", [jar], { env: { ...process.env, SPARK_HOME: sparkHome() } });

  const { stdout } = await runCli(["spark-conf", "--addon", jar], { cwd: dir });
  const printed = Object.fromEntries(parseProperties(stdout).map(({ key, value }) => [key, value]));
  // Given no port or directory of its own, the job has only the printed ones. Its idle timeout is cut short.
  const job = startJob(
    network,
    { ...service, port: 0, localDirs: [] },
    { ...printed, "spark.dynamicAllocation.executorIdleTimeout": "3s" },
  );
  expect(await job.count("words")).toEqual(NOTHING_RECOMPUTED);
  await job.released();
  expect(await job.count("words")).toEqual(NOTHING_RECOMPUTED);

  expect(job.driver.stderr()).toContain("add-on does nothing: this is not a coarse-grained Mesos application");
  expect(job.driver.stderr()).not.toContain("has been deprecated");
  expect(await fetchLocalDirs(service.target, await job.appId(), ["0", "99"], MINUTE)).toEqual(
    new Map([["0", [expect.stringMatching(`^${service.localDirs[0]}/.*blockmgr-`)]]]),
  );
});

test("the properties reader agrees with Java's on random files", () => {
  const piece = fc.constantFrom(..."abtnu0é\\\\\\=:#!  \t\f\n\n\r\u00a0", "\r\n", "\\\n", "\\u00e9");
  // Java versions differ on a file whose last entry is nothing but a continuation.
  const files = fc
    .sample(fc.string({ unit: piece, maxLength: 30, size: "max" }), { seed: 7337, numRuns: 20_000 })
    .map((file) => `${file}\n\n`);
  const base64 = (text: string) => Buffer.from(text).toString("base64");
  const input = files.map((file) => `${base64(file)}\n`).join("");
  const java = execFileSync("java", ["test/real-spark/settings/ReadProperties.java"], {
    input,
    encoding: "utf8",
  }).split("\n");

  for (const [index, file] of files.entries()) {
    const properties = parseProperties(file);
    const entries = [...new Map(properties.map(({ key, value }) => [key, `${base64(key)}:${base64(value)}`])).values()];
    const ours = properties.some(({ malformed }) => malformed) ? "refused" : entries.sort().join(" ");
    expect(ours, JSON.stringify(file)).toBe(java[index]);
  }
});
