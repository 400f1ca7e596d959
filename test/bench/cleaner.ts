/**
 * The scheduled cleaner beside `find` and `systemd-tmpfiles`, on trees laid out as Spark lays them out.
 * `npm run bench:cleaner -- [FILES] [ROUNDS] [one|three|together…]`. It needs GNU time, and room for the files under
 * the temp directory.
 */

import { execFileSync, spawn, spawnSync } from "node:child_process";
import { randomUUID } from "node:crypto";
import { once } from "node:events";
import {
  closeSync,
  existsSync,
  futimesSync,
  mkdirSync,
  mkdtempSync,
  openSync,
  readFileSync,
  writeFileSync,
} from "node:fs";
import { availableParallelism, loadavg, tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { createInterface } from "node:readline";
import { locateFile } from "../../src/cleaner/file-location.js";
import type { SweepReport } from "../../src/cleaner/report.js";
import { serve } from "../../src/common/serve.js";
import { DAY, SECOND } from "../../src/common/units.js";

const FILES = Number(process.argv[2] ?? 400_000);
const ROUNDS = Number(process.argv[3] ?? 5);
const CHOSEN_LAYOUTS = process.argv.slice(4);
const EXECUTORS = 100;
const SUFFIXES = ["data", "index", "checksum.ADLER32"];
const TICKS_PER_SECOND = 100;

/** Spark's hash puts an index and its data in the same root if there are two roots, but not if there are three. */
const LAYOUTS = [
  { name: "one", title: "one root", rootCount: 1, together: false },
  { name: "three", title: "three roots", rootCount: 3, together: false },
  { name: "together", title: "three roots, all executors started at once", rootCount: 3, together: true },
];

const work = mkdtempSync(join(tmpdir(), "shuffle-bench-"));
const bundle = join(work, "shuffle-cleaner.mjs");
const agent = await serve({ port: 0 }, { "/state": () => ({ body: '{"frameworks":[],"completed_frameworks":[]}' }) });
const print = (line: string) => process.stdout.write(`${line}\n`);

type Tree = { readonly roots: readonly string[]; readonly stale: readonly string[] };
type Cost = { readonly wall: number; readonly cpu: number };
/** One sweep that deletes a tenth of the files, and a later one that finds nothing to delete. */
type Round = { readonly stale: Cost; readonly fresh: Cost; readonly peakKib: number };
type Tool = (tree: Tree) => Round | Promise<Round>;

/** Every executor numbers its outputs alike, as applications that run the same job do. */
function createTree({ rootCount, together }: (typeof LAYOUTS)[number]): Tree {
  const top = mkdtempSync(join(work, "disks-"));
  const roots = Array.from({ length: rootCount }, (_, disk) => join(top, String(disk)));
  const executors = Array.from({ length: EXECUTORS }, () => roots.map((root) => `${root}/blockmgr-${randomUUID()}`));
  const make = (dir: string) => mkdirSync(dir, { recursive: true });
  if (together) executors.flat().sort().forEach(make);
  const stale: string[] = [];
  for (const [executor, dirs] of executors.entries()) {
    dirs.forEach(make);
    for (let subDir = 0; subDir < 64; subDir++)
      for (const dir of dirs) make(join(dir, subDir.toString(16).padStart(2, "0")));
    for (let output = 0; output < FILES / EXECUTORS / SUFFIXES.length; output++) {
      for (const suffix of SUFFIXES) {
        const file = `shuffle_${Math.floor(output / 200)}_${output}_0.${suffix}`;
        const { root, subDir } = locateFile(file, rootCount);
        const path = `${dirs[root]}/${subDir}/${file}`;
        if ((output + executor) % 10 === 0) stale.push(path);
        else closeSync(openSync(path, "w"));
      }
    }
  }
  return { roots, stale };
}

function createStaleFiles({ stale }: Tree): void {
  const then = (Date.now() - 2 * DAY) / SECOND;
  for (const path of stale) {
    mkdirSync(dirname(path), { recursive: true });
    const descriptor = openSync(path, "w");
    futimesSync(descriptor, then, then);
    closeSync(descriptor);
  }
  execFileSync("sync", ["--file-system", work]);
}

/** With the settings of the archive's descriptor, and `--listen`. Its start is not timed, since it starts only once. */
async function cleaner({ roots, stale }: Tree): Promise<Round> {
  const settings = ["--max-age", "12h", "--mesos", "agent", "--agent", agent.url, "--listen", "0", "--json"];
  const child = spawn(process.execPath, [bundle, "--root", ...roots, "--schedule", "* * * * * *", ...settings]);
  const proc = (file: string) => readFileSync(`/proc/${child.pid}/${file}`, "utf8");
  const cpuSoFar = () => {
    const [user, system] = proc("stat").split(" ").slice(13);
    return (Number(user) + Number(system)) / TICKS_PER_SECOND;
  };
  const reports = createInterface(child.stdout)[Symbol.asyncIterator]();
  async function nextSweep(expected: number): Promise<Cost> {
    const before = cpuSoFar();
    const report: SweepReport = JSON.parse((await reports.next()).value);
    if (report.removed.files !== expected) throw new Error(`the cleaner deleted ${report.removed.files} files`);
    return { wall: report.durationMs / SECOND, cpu: cpuSoFar() - before };
  }
  try {
    for await (const line of createInterface(child.stderr)) if (line.includes("after each tick")) break;
    const sweeps = { stale: await nextSweep(stale.length), fresh: await nextSweep(0) };
    await nextSweep(0);
    return { ...sweeps, peakKib: Number(/VmHWM:\s*(\d+)/.exec(proc("status"))?.[1]) };
  } finally {
    if (child.kill("SIGKILL")) await once(child, "exit");
  }
}

function timedTwice(command: readonly string[]): Round {
  const timed = () => {
    const timing = join(work, "timing");
    execFileSync("time", ["-o", timing, "-f", "%e %U %S %M", ...command]);
    const [wall = 0, user = 0, system = 0, peakKib = 0] = readFileSync(timing, "utf8").split(" ").map(Number);
    return { wall, cpu: user + system, peakKib };
  };
  const stale = timed();
  return { stale, fresh: timed(), peakKib: stale.peakKib };
}

function find({ roots }: Tree): Round {
  return timedTwice(["find", ...roots, "-type", "f", "-mmin", "+720", "-delete"]);
}

function tmpfiles({ roots }: Tree): Round {
  // By default it also counts ctime and birth time, which cannot be set back.
  writeFileSync(join(work, "tmpfiles.conf"), roots.map((root) => `e ${root} - - - amAM:12h\n`).join(""));
  return timedTwice(["systemd-tmpfiles", "--clean", join(work, "tmpfiles.conf")]);
}

function medianCost(costs: readonly Cost[]): Cost {
  const median = (of: keyof Cost) =>
    costs.map((cost) => cost[of]).sort((a, b) => a - b)[Math.floor(costs.length / 2)] ?? Number.NaN;
  return { wall: median("wall"), cpu: median("cpu") };
}

async function compareTools(title: string, tree: Tree, tools: Record<string, Tool>): Promise<void> {
  const entries = Object.entries(tools).map(([name, run]) => ({ name, run, rounds: [] as Round[] }));
  for (let round = 0; round < ROUNDS; round++) {
    for (const { name, run, rounds } of entries) {
      createStaleFiles(tree);
      rounds.push(await run(tree));
      if (tree.stale.some(existsSync)) throw new Error(`${name} left stale files`);
    }
  }
  print(`\n${title} (load ${loadavg()[0]?.toFixed(1)} on ${availableParallelism()} cores)`);
  for (const sweep of ["stale", "fresh"] as const) {
    print(sweep === "stale" ? "  a tenth stale" : "  nothing stale");
    const ours = medianCost(entries[0]?.rounds.map((round) => round[sweep]) ?? []);
    for (const { name, rounds } of entries) {
      const { wall, cpu } = medianCost(rounds.map((round) => round[sweep]));
      const peak = Math.max(...rounds.map(({ peakKib }) => peakKib)) / 1024;
      const costs = `wall ${wall.toFixed(2)}s   cpu ${cpu.toFixed(2)}s   peak ${peak.toFixed(0).padStart(3)}MiB`;
      const ratios = `   cleaner / this: wall ${(ours.wall / wall).toFixed(2)}, cpu ${(ours.cpu / cpu).toFixed(2)}`;
      print(`    ${name.padEnd(17)} ${costs}${name === "cleaner" ? "" : ratios}`);
    }
  }
}

try {
  execFileSync("npx", ["tsx", "deploy/bundle-cleaner.ts", bundle]);
  const hasTmpfiles = spawnSync("systemd-tmpfiles", ["--version"]).status === 0;
  const tools = { cleaner, find, ...(hasTmpfiles && { "systemd-tmpfiles": tmpfiles }) };
  for (const layout of LAYOUTS.filter(({ name }) => CHOSEN_LAYOUTS.length === 0 || CHOSEN_LAYOUTS.includes(name))) {
    await compareTools(`${FILES} files, ${EXECUTORS} executors, ${layout.title}`, createTree(layout), tools);
  }
} finally {
  await agent.close();
  execFileSync("rm", ["-rf", work]);
}
