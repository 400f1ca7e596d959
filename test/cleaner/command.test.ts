import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync, readFileSync, renameSync } from "node:fs";
import { text } from "node:stream/consumers";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { HOUR, MINUTE } from "../../src/common/units.js";
import { runCli, startCli } from "../support/cli.js";
import { scratchDir } from "../support/files.js";
import { runInProcess } from "../support/in-process.js";
import { createBlockDir, createFile, createOutput, createRoot, existing } from "./support.js";

const EVERY_SECOND = "* * * * * *";
const eventually = <T>(check: () => T) => vi.waitFor(check, { timeout: MINUTE });

test.each([
  [["--root", "", "--max-age", "1h"], "is empty"],
  [["--root", "typo", "--max-age", "1h"], "--root typo: no such file or directory"],
  [["--root", "file", "--max-age", "1h"], "not a directory"],
  [["--max-age", "1h"], "--root is missing"],
  [["--root", "."], "--max-age is missing"],
  [["--root", ".", "--max-age", "0s"], "--max-age: must be more than zero"],
  [["--root", ".", "--max-age", "12"], "is not a duration with a unit"],
  [["--root", ".", "--max-age", "1h", "--min-free", "20"], "--min-free: expected a size"],
  [["--root", ".", "--max-age", "1h", "--min-free", "1%", "--min-age", "0m"], "--min-age: must be more than zero"],
  [["--root", ".", "--max-age", "1h", "--min-free", "100%"], "the whole disk of"],
  [["--root", ".", "--max-age", "1h", "--min-free", "5000TiB", "--schedule", "@daily"], "asks for 5000TiB"],
  [["--root", ".", "--max-age", "1h", "--min-age", "1m"], "add --min-free"],
  [["--root", ".", "--max-age", "1h", "--listen", "0"], "add --schedule"],
  [["--root", ".", "--max-age", "1h", "--schedule", "hourly"], "expected a cron expression"],
  [["--root", ".", "--max-age", "1h", "--schedule", "0 0 31 2 *"], "expected a cron expression"],
])("refuses %j", async (args, message) => {
  const cwd = scratchDir({ file: "" });
  const { all } = createOutput([createBlockDir(cwd)], 0);
  const { code, stderr } = await runInProcess(["clean", ...args], { cwd });
  expect({ code, stderr }).toEqual({ code: 2, stderr: expect.stringContaining(message) });
  expect(existing(all)).toEqual(all);
});

test("a dry run lists the files and exits with 3, and a sweep prints a summary", async () => {
  const [root, other] = [createRoot(), createRoot()];
  const { all } = createOutput([createBlockDir(root), createBlockDir(other)], 0);
  const args = ["clean", "--root", root, "--root", other, "--max-age", "12h"];
  const dry = await runCli([...args, "--dry-run"]);
  expect(dry).toMatchObject({ code: 3, stderr: "" });
  for (const path of all) expect(dry.stdout).toContain(`stale     ${path}\n`);
  expect(await runCli(args)).toMatchObject({ code: 0, stdout: expect.stringMatching(/^removed 3 files \(30B\)/) });
  expect((await runInProcess([...args, "--dry-run"])).code).toBe(0);
});

test("its settings come from flags, variables and the config file, in that order", async () => {
  const dir = scratchDir({ "config.json": { root: ["a", "b"], maxAge: "1h", service: [7337, "localhost:7338"] } });
  createOutput([createBlockDir(`${dir}/a`), createBlockDir(`${dir}/b`)], 0, 5 * HOUR);
  const exitCode = async (flags: string[], env = {}) =>
    (await runInProcess(["clean", "--config", `${dir}/config.json`, "--dry-run", ...flags], { env })).code;
  const patient = { SHUFFLE_OPERATOR_MAX_AGE: "6h" };
  expect([await exitCode([]), await exitCode([], patient), await exitCode(["--max-age", "4h"], patient)]).toEqual([
    3, 0, 3,
  ]);
});

test("on a schedule it sweeps again and again, serves health and metrics, and stops on SIGTERM", async () => {
  const root = `${createRoot()}/not-yet`;
  const cleaner = startCli(["clean", "--root", root, "--max-age", "12h", "--schedule", EVERY_SECOND, "--listen", "0"]);
  const url = await vi.waitUntil(() => /"url":"([^"]+)"/.exec(cleaner.stderr())?.[1], { timeout: MINUTE });
  const metrics = async () => (await fetch(`${url}/metrics`)).text();
  await eventually(async () => expect((await fetch(`${url}/health`)).status).toBe(503));
  expect(await metrics()).toMatch(/^shuffle_cleaner_errors_total [1-9]/m);
  expect(await metrics()).toMatch(/^shuffle_cleaner_last_success_timestamp_seconds 0$/m);

  const dir = createBlockDir(root);
  createFile(`${root}/core`);
  for (const count of [1, 2]) {
    createFile(`${dir}/00/shuffle_0_${count}_0.data`);
    await eventually(async () => expect(await metrics()).toContain(`removed_files_total{reason="stale"} ${count}\n`));
  }
  expect(await metrics()).toContain('shuffle_cleaner_removed_bytes_total{reason="stale"} 20\n');
  expect(await metrics()).toContain(`shuffle_cleaner_foreign_bytes{root="${root}"} 10\n`);
  expect(await metrics()).toContain(`shuffle_cleaner_free_bytes{root="${root}"} `);
  expect(await metrics()).toMatch(/^shuffle_cleaner_last_success_timestamp_seconds [1-9]/m);
  expect((await fetch(`${url}/health`)).status).toBe(200);
  cleaner.child.kill("SIGTERM");
  expect((await cleaner.exited).code).toBe(0);
});

test("a root that appears later, too small for --min-free, loses only its stale files", async () => {
  const [root, staged] = [`${createRoot()}/not-yet`, createRoot()];
  const dirs = [createBlockDir(staged)];
  const [stale, fresh] = [createOutput(dirs, 0), createOutput(dirs, 1, 5 * HOUR)];
  const cleaner = startCli([
    "clean",
    "--root",
    root,
    "--max-age",
    "12h",
    "--schedule",
    EVERY_SECOND,
    "--min-free",
    "5000TiB",
  ]);
  await eventually(() => expect(cleaner.stderr()).toContain("cannot sweep"));
  renameSync(staged, root);
  await eventually(() => expect(cleaner.stderr()).toContain("--min-free asks for 5000TiB"));
  const moved = (paths: string[]) => paths.map((path) => path.replace(staged, root));
  expect(existing(moved([...stale.all, ...fresh.all]))).toEqual(moved(fresh.all));
});

describe("the bundled cleaner, with no node_modules", () => {
  function sandbox(): string {
    const dir = scratchDir();
    execFileSync(process.execPath, ["--import", "tsx", "deploy/bundle-cleaner.ts", `${dir}/shuffle-cleaner.mjs`]);
    return dir;
  }

  test("runs by the shipped descriptor's command", async () => {
    const descriptor = JSON.parse(readFileSync("descriptors/shuffle-cleaner.json", "utf8"));
    const root = createRoot();
    const { data } = createOutput([createBlockDir(root)], 0);
    const ours = {
      CLEANER_NODE: process.execPath,
      SHUFFLE_OPERATOR_ROOT: root,
      SHUFFLE_OPERATOR_SCHEDULE: EVERY_SECOND,
    };
    const task = spawn("/bin/sh", ["-c", descriptor.cmd], { cwd: sandbox(), env: { ...descriptor.env, ...ours } });
    onTestFinished(() => void task.kill("SIGKILL"));
    const [stderr, exit] = [text(task.stderr), once(task, "exit")];
    await eventually(() => expect(existsSync(data)).toBe(false));
    task.kill("SIGTERM");
    expect(await exit).toEqual([0, null]);
    expect(await stderr).not.toMatch(/"level":[45]0/);
  });
});
