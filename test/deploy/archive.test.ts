/** The archive, unpacked far from the checkout and run with no Node on the PATH. */

import { execFile, execFileSync } from "node:child_process";
import { mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync, symlinkSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { promisify } from "node:util";
import { afterAll, beforeAll, expect, test } from "vitest";
import { createBlockDir, createOutput, createRoot, existing } from "../cleaner/support.js";
import { buildArchive } from "../support/archive.js";
import { scratchDir } from "../support/files.js";
import { rig } from "../support/rig.js";

const work = mkdtempSync(join(tmpdir(), "an archive-"));
const [archive, home, programs] = [join(work, "a.tgz"), join(work, "shuffle-operator"), join(work, "bin")];
let printed: string;

beforeAll(async () => {
  printed = await buildArchive(archive);
  execFileSync("tar", ["-xzf", archive, "-C", work]);
  mkdirSync(programs);
  for (const name of ["dirname", "readlink"]) symlinkSync(`/usr/bin/${name}`, join(programs, name));
  for (const name of readdirSync(join(home, "bin"))) symlinkSync(join(home, "bin", name), join(programs, name));
});
afterAll(() => rmSync(work, { recursive: true }));

async function run(program: string, ...args: string[]): Promise<string> {
  return (await promisify(execFile)(program, args, { cwd: scratchDir(), env: { PATH: programs } })).stdout;
}

test("it says which Node it holds and which C library that needs, and carries the licences", () => {
  const runtime = readFileSync(join(home, "runtime/README"), "utf8");
  expect(runtime).toMatch(new RegExp(`^Node ${process.version} .* needs (glibc 2\\.\\d+ or later|musl)`));
  expect(printed).toContain(runtime);
  expect(readdirSync(join(home, "licenses"))).toEqual(expect.arrayContaining(["pino", "undici", "zod"]));
});

test("a task of any user can read all of it", () => {
  const modes = execFileSync("tar", ["-tvzf", archive], { encoding: "utf8" }).trim().split("\n");
  expect(modes.filter((line) => !/^[-d]rw(-r--r--|xr-xr-x) root\/root/.test(line))).toEqual([]);
});

test("its operator runs the demo, and starts the shipped fleets", async () => {
  expect(await run("shuffle-operator", "demo")).toContain("of simulated time");
  const { sim } = await rig({ start: Date.now() });
  sim.runAt(1);
  const cluster = ["--mesos", sim.mesosUrl, "--marathon", sim.marathonUrl, "--state", scratchDir()];
  await run("shuffle-operator", "reconcile", "--wait", ...cluster, "--descriptors", join(home, "descriptors"));
  expect(sim.tasks().filter(({ healthy }) => healthy)).toHaveLength(8);
});

test("its cleaner sweeps", async () => {
  const root = createRoot();
  const dirs = [createBlockDir(root)];
  const [stale, fresh] = [createOutput(dirs, 0), createOutput(dirs, 1, 0)];
  await run("shuffle-cleaner", "--root", root, "--max-age", "12h");
  expect(existing([...stale.all, ...fresh.all])).toEqual(fresh.all);
});
