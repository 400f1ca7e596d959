/**
 * A sweep beside `find` and `systemd-tmpfiles`, on trees laid out as Spark lays them out, a tenth stale.
 * `npm run bench:cleaner -- [FILES] [ROUNDS]`. It needs GNU time, and room for the files under the temp directory.
 */

import { execFileSync, spawnSync } from "node:child_process";
import { randomUUID } from "node:crypto";
import {
  closeSync,
  existsSync,
  futimesSync,
  mkdirSync,
  mkdtempSync,
  openSync,
  readFileSync,
  renameSync,
  writeFileSync,
} from "node:fs";
import { availableParallelism, loadavg, tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { placeOf } from "../../src/cleaner/placement.js";
import { DAY, SECOND } from "../../src/common/units.js";

const FILES = Number(process.argv[2] ?? 1_000_000);
const ROUNDS = Number(process.argv[3] ?? 3);
const EXECUTORS = 100;
const SUFFIXES = ["data", "index", "checksum.ADLER32"];

const work = mkdtempSync(join(tmpdir(), "shuffle-bench-"));
const bundle = join(work, "shuffle-cleaner.mjs");
const print = (line: string) => process.stdout.write(`${line}\n`);

type Tree = { readonly roots: readonly string[]; readonly dirs: string[]; readonly stale: string[] };
type Run = { readonly wall: number; readonly cpu: number; readonly rss: number };

/** Every executor numbers its outputs alike, as applications that run the same job do. */
function plant(rootCount: number): Tree {
  const roots = Array.from({ length: rootCount }, (_, disk) => join(work, `disk-${disk}-of-${rootCount}`));
  const tree: Tree = { roots, dirs: [], stale: [] };
  for (let executor = 0; executor < EXECUTORS; executor++) {
    const dirs = roots.map((root) => join(root, `blockmgr-${randomUUID()}`));
    tree.dirs.push(...dirs);
    for (const dir of dirs) {
      for (let sub = 0; sub < 64; sub++) mkdirSync(join(dir, sub.toString(16).padStart(2, "0")), { recursive: true });
    }
    for (let output = 0; output < FILES / EXECUTORS / SUFFIXES.length; output++) {
      for (const suffix of SUFFIXES) {
        const file = `shuffle_${Math.floor(output / 200)}_${output}_0.${suffix}`;
        const { root, sub } = placeOf(file, rootCount);
        const path = `${dirs[root]}/${sub}/${file}`;
        if ((output + executor) % 10 === 0) tree.stale.push(path);
        else closeSync(openSync(path, "w"));
      }
    }
  }
  return tree;
}

/** Puts the stale files back, then runs a contender and checks that it deleted them. */
function measure({ stale }: Tree, command: readonly string[]): Run {
  const then = (Date.now() - 2 * DAY) / SECOND;
  for (const path of stale) {
    mkdirSync(dirname(path), { recursive: true });
    const descriptor = openSync(path, "w");
    futimesSync(descriptor, then, then);
    closeSync(descriptor);
  }
  execFileSync("sync", ["--file-system", work]);
  const timing = join(work, "timing");
  const output = execFileSync("time", ["-o", timing, "-f", "%e %U %S %M", ...command], { encoding: "utf8" });
  if (stale.some(existsSync)) throw new Error(`${command[0]} left stale files`);
  if (output && JSON.parse(output).removed.files !== stale.length) throw new Error("the cleaner deleted fresh files");
  const [wall = 0, user = 0, system = 0, kib = 0] = readFileSync(timing, "utf8").split(" ").map(Number);
  return { wall, cpu: user + system, rss: kib / 1024 };
}

function cleaner({ roots }: Tree): string[] {
  return [process.execPath, bundle, "--root", ...roots, "--max-age", "12h", "--json"];
}

function rivals({ roots }: Tree): Record<string, string[]> {
  const find = ["find", ...roots, "-type", "f", "-mmin", "+720", "-delete"];
  if (spawnSync("systemd-tmpfiles", ["--version"]).status !== 0) return { find };
  // By default it also counts ctime and birth time, which cannot be set back.
  writeFileSync(join(work, "tmpfiles.conf"), roots.map((root) => `e ${root} - - - amAM:12h\n`).join(""));
  return { find, "systemd-tmpfiles": ["systemd-tmpfiles", "--clean", join(work, "tmpfiles.conf")] };
}

function race(title: string, tree: Tree, contenders: Record<string, string[]>): void {
  const entries = Object.entries(contenders).map(([name, command]) => ({ name, command, runs: [] as Run[] }));
  for (let round = 0; round < ROUNDS; round++)
    for (const { command, runs } of entries) runs.push(measure(tree, command));
  const median = (runs: Run[], of: keyof Run) =>
    runs.map((run) => run[of]).sort((a, b) => a - b)[Math.floor(runs.length / 2)] ?? Number.NaN;
  const ours = median(entries[0]?.runs ?? [], "wall");
  print(`\n${title} (load ${loadavg()[0]?.toFixed(1)} on ${availableParallelism()} cores)`);
  for (const { name, runs } of entries) {
    const [wall, cpu, peak] = [median(runs, "wall"), median(runs, "cpu"), Math.max(...runs.map(({ rss }) => rss))];
    const ratio = name === "cleaner" ? "" : `   cleaner / this = ${(ours / wall).toFixed(2)}`;
    print(
      `  ${name.padEnd(17)} wall ${wall.toFixed(2)}s   cpu ${cpu.toFixed(2)}s   peak ${peak.toFixed(0)}MiB${ratio}`,
    );
  }
}

/** The tree, with all but a tenth of its executors set aside. */
function tenthOf(tree: Tree): Tree {
  const kept = tree.dirs.slice(0, tree.dirs.length / 10);
  for (const dir of tree.dirs.slice(kept.length)) renameSync(dir, join(work, randomUUID()));
  return { ...tree, dirs: kept, stale: tree.stale.filter((path) => kept.some((dir) => path.startsWith(dir))) };
}

try {
  execFileSync("npx", ["tsx", "deploy/bundle-cleaner.ts", bundle]);
  // Spark's hash never parts an index from its data over two roots. Over three, it does.
  for (const [roots, layout] of [
    [1, "one root"],
    [3, "three roots"],
  ] as const) {
    const tree = plant(roots);
    race(`${FILES} files, ${EXECUTORS} executors, ${layout}`, tree, { cleaner: cleaner(tree), ...rivals(tree) });
    race(`${FILES / 10} files, ${EXECUTORS / 10} executors, ${layout}`, tenthOf(tree), { cleaner: cleaner(tree) });
  }
} finally {
  execFileSync("rm", ["-rf", work]);
}
