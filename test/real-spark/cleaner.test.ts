import { rmSync } from "node:fs";
import { expect, test } from "vitest";
import type { SweepReport } from "../../src/cleaner/report.js";
import { createRoot, existing, listRecursively, OLD, setAge } from "../cleaner/support.js";
import { runCli } from "../support/cli.js";
import { answering } from "../support/http-server.js";
import { NOTHING_RECOMPUTED, startJob } from "./support/job.js";
import { privateNetwork } from "./support/network.js";
import { startService } from "./support/service.js";

async function clean(roots: readonly string[], ...flags: string[]): Promise<SweepReport> {
  const { code, stdout, stderr } = await runCli(["clean", "--root", ...roots, "--json", ...flags]);
  expect(code, stderr).toBe(0);
  return JSON.parse(stdout);
}

function below(roots: readonly string[], pattern: RegExp): string[] {
  return roots.flatMap(listRecursively).filter((path) => pattern.test(path));
}

const SHUFFLE_FILE = /\/shuffle_[^/]+$/;
const SPILL = /\/temp_(?:shuffle|local)_[^/]+$/;
const BLOCK_DIRECTORY = /\/blockmgr-[^/]+(\/..)?$/;

test("a job whose executors are gone reads its shuffle after a sweep, and fails without a data file", async () => {
  const roots = [createRoot(), createRoot(), createRoot()];
  const network = await privateNetwork();
  const service = await startService(network, { localDirs: roots });
  const job = startJob(network, service);
  expect(await job.count("kept")).toEqual(NOTHING_RECOMPUTED);
  const files = below(roots, SHUFFLE_FILE);
  expect(files).toHaveLength(12);
  await job.released();

  await clean(roots, "--max-age", "1ms");
  expect(await job.count("kept")).toEqual(NOTHING_RECOMPUTED);
  // Only the service's reads since the last sweep speak for the files now.
  await clean(roots, "--max-age", "1ms");
  expect(existing(files)).toEqual(files);

  await job.released();
  rmSync(files.find((path) => path.endsWith(".data")) ?? "");
  await expect(job.count("kept")).rejects.toThrow("Fetch failure will not retry stage");
});

test("aged files go, and the live executor writes a new shuffle", async () => {
  const roots = [createRoot()];
  const network = await privateNetwork();
  const service = await startService(network, { localDirs: roots });
  const job = startJob(network, service, {
    "spark.dynamicAllocation.minExecutors": "1",
    "spark.dynamicAllocation.maxExecutors": "1",
  });
  await job.count("old");
  const [executors, directories] = [await job.executors(), below(roots, BLOCK_DIRECTORY)];
  const recoveryDb = below(roots, /registeredExecutors/);
  for (const path of roots.flatMap(listRecursively)) setAge(path, OLD);

  expect((await clean(roots, "--max-age", "12h")).removed).toMatchObject({ files: 12, directories: 0 });
  expect(below(roots, SHUFFLE_FILE)).toEqual([]);
  expect(recoveryDb).not.toEqual([]);
  expect(existing([...directories, ...recoveryDb])).toEqual([...directories, ...recoveryDb]);
  expect(await job.count("new")).toEqual(NOTHING_RECOMPUTED);
  expect(await job.executors()).toEqual(executors);
});

test("a task's spills outlive --max-age and disk pressure, and the task would fail without them", async () => {
  const roots = [createRoot()];
  const network = await privateNetwork();
  const service = await startService(network, { localDirs: roots });
  const job = startJob(network, service, {
    "spark.dynamicAllocation.minExecutors": "1",
    "spark.dynamicAllocation.maxExecutors": "1",
    "spark.shuffle.sort.bypassMergeThreshold": "0",
    "spark.shuffle.spill.numElementsForceSpillThreshold": "100",
  });
  async function spilled(): Promise<string[]> {
    await job.driver.until(() => below(roots, SPILL).length >= 3);
    return below(roots, SPILL);
  }

  const finish = job.spill("swept");
  const spills = await spilled();
  const report = await clean(roots, "--max-age", "1ms", "--min-free", "99%", "--min-age", "1ms");
  expect(report.held).toContainEqual(expect.objectContaining({ reason: expect.stringContaining("the JVM with") }));
  expect(existing(spills)).toEqual(spills);
  expect(await finish()).toEqual({ total: 10_000, mapTasksRun: 1 });

  const finishControl = job.spill("control");
  for (const path of await spilled()) rmSync(path);
  expect(await finishControl()).toEqual({ total: 10_000, mapTasksRun: 2 });
});

test("the real service tells which directories go when the master says that an application has ended", async () => {
  const roots = [createRoot()];
  const network = await privateNetwork();
  const service = await startService(network, { localDirs: roots });
  const job = startJob(network, service, { "spark.dynamicAllocation.maxExecutors": "1" });
  await job.count("any");
  await job.released();
  const framework = { id: await job.appId(), executors: [], completed_executors: [{ id: "0" }, { id: "77" }] };
  const completed = { frameworks: [], completed_frameworks: [framework] };
  const agent = await answering(200, completed);
  const flags = ["--max-age", "12h", "--agent", agent.url, "--service", String(service.target.port), "--mesos"];

  const alive = await answering(200, { frameworks: [framework], completed_frameworks: [] });
  expect(await clean(roots, ...flags, alive.url)).toMatchObject({ removed: { files: 0 }, warnings: [] });
  const ended = await answering(200, completed);
  // An executor that has just been released may not have exited yet.
  await job.driver.until(async () => (await clean(roots, ...flags, ended.url)).removed.directories === 1);
  expect(below(roots, /executor-.*blockmgr-/)).toEqual([]);
});
