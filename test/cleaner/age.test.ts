import { randomUUID } from "node:crypto";
import { existsSync, lstatSync, readdirSync } from "node:fs";
import { basename, dirname } from "node:path";
import { setTimeout } from "node:timers/promises";
import { describe, expect, test } from "vitest";
import { locateFile } from "../../src/cleaner/file-location.js";
import { OUTPUT_FILE, parseOutputName, SUFFIXES } from "../../src/cleaner/file-names.js";
import { lastPossibleUse, needsCtimeTouch } from "../../src/cleaner/last-use.js";
import { DAY, HOUR, MINUTE } from "../../src/common/units.js";
import {
  createBlockDir,
  createFile,
  createOutput,
  createRoot,
  existing,
  listRecursively,
  NO_JVMS,
  OLD,
  recordedTree,
  runSweep,
  setAge,
  sparkPath,
} from "./support.js";

describe("the last possible use", () => {
  const NOW = 100 * HOUR;
  const at = (mtime: number, atime: number, ctime: number) => ({
    mtimeMs: mtime * HOUR,
    atimeMs: atime * HOUR,
    ctimeMs: ctime * HOUR,
  });

  test.each([
    ["never read", "relatime", at(10, 10, 10), 10, false],
    ["read long ago, and perhaps for a day after", "relatime", at(10, 11, 10), 35, false],
    ["read within a day, and perhaps just now", "relatime", at(10, 80, 10), 100, true],
    ["unread since it was re-armed", "relatime", at(10, 80, 81), 81, false],
    ["re-armed more than a day after a read", "relatime", at(10, 11, 90), 35, false],
    ["read after it was re-armed", "relatime", at(10, 82, 81), 100, true],
    ["read, where every read shows", "strictatime", at(10, 80, 10), 80, false],
    ["written, where no read shows", "noatime", at(10, 9, 10), 10, false],
    ["read by a clock that ran ahead", "relatime", at(10, 120, 10), 120, true],
  ] as const)("of a file %s", (_, policy, times, hour, hidden) => {
    expect(lastPossibleUse(times, policy, NOW)).toBe(hour * HOUR);
    expect(needsCtimeTouch(times, policy, NOW)).toBe(hidden);
  });
});

test("a stale output is deleted, index first, and a fresh one stays", async () => {
  const root = createRoot();
  const dirs = [createBlockDir(root)];
  const stale = Array.from({ length: 20 }, (_, mapId) => createOutput(dirs, mapId, 13 * HOUR));
  const fresh = createOutput(dirs, 20, 11 * HOUR);
  const order: string[] = [];
  const report = await runSweep([root], { onRemove: (path) => order.push(path) });

  expect(existing([...stale.flatMap(({ all }) => all), ...fresh.all])).toEqual(fresh.all);
  for (const { index, data } of stale) expect(order.indexOf(index)).toBeLessThan(order.indexOf(data));
  expect(report).toMatchObject({ examined: 63, removed: { files: 60, bytes: 600 }, errors: [] });
});

test.each(["index", "data", "checksum"] as const)(
  "a fresh %s keeps its whole output, in one root or three",
  async (member) => {
    for (const roots of [[createRoot()], [createRoot(), createRoot(), createRoot()]]) {
      const dirs = roots.map(createBlockDir);
      const outputs = Array.from({ length: 12 }, (_, mapId) => createOutput(dirs, mapId));
      const kept = outputs.slice(0, 6);
      for (const output of kept) setAge(output[member], HOUR);
      await runSweep(roots);
      expect(existing(outputs.flatMap(({ all }) => all))).toEqual(kept.flatMap(({ all }) => all));
    }
  },
);

test("an output read 23 hours ago survives a --max-age of a minute, because later reads would not be recorded", async () => {
  const root = createRoot();
  const output = createOutput([createBlockDir(root)], 0);
  setAge(output.data, OLD, 23 * HOUR);
  await runSweep([root], { maxAge: MINUTE });
  expect(existing(output.all)).toEqual(output.all);
});

test.each(SUFFIXES)("the largest ids in the name of a .%s file are read exactly", (suffix) => {
  expect(parseOutputName(`shuffle_999999999_999999999999999_0.${suffix}`)).toEqual({
    shuffleId: 999_999_999,
    mapId: 999_999_999_999_999,
    suffix: SUFFIXES.indexOf(suffix),
  });
});

test("orphaned checksums, temp files and spills are deleted when stale, once their owner is dead", async () => {
  const root = createRoot();
  const dirs = [createBlockDir(root)];
  const names = (id: number) => [
    `shuffle_1_${id}_0.checksum.CRC32`,
    `shuffle_2_${id}_0.index`,
    `shuffle_3_${id}_0.data.${randomUUID()}`,
    `temp_shuffle_${randomUUID()}`,
    `temp_local_${randomUUID()}`,
  ];
  const stale = names(0).map((name) => createFile(sparkPath(dirs, name)));
  const fresh = names(1).map((name) => createFile(sparkPath(dirs, name), HOUR));
  await runSweep([root], { host: NO_JVMS });
  expect(existing([...stale, ...fresh])).toEqual(fresh);
});

describe("outputs of the same name, from different applications", () => {
  test.each([1, 2, 3])("are kept or deleted separately in %i root(s)", async (count) => {
    const roots = Array.from({ length: count }, createRoot);
    const [stale = [], inUse = [], fresh = []] = [5 * DAY, 4 * DAY, HOUR].map((age) => {
      const dirs = roots.map(createBlockDir);
      return Array.from({ length: 12 }, (_, mapId) => createOutput(dirs, mapId, age));
    });
    for (const { data } of inUse) setAge(data, 4 * DAY, HOUR);
    await runSweep(roots);
    expect(existing(stale.flatMap(({ all }) => all))).toEqual([]);
    for (const { all } of [...inUse, ...fresh]) expect(existing(all)).toEqual(all);
  });

  test("are told apart if their executors started one after another, although they were written together", async () => {
    const roots = [createRoot(), createRoot(), createRoot()];
    const one = roots.map(createBlockDir);
    const made = roots.map((root) => lstatSync(`${root}/${readdirSync(root)[0]}`).birthtimeMs);
    // Birth times cannot be set, so the second executor really starts later.
    await setTimeout(10 * (Math.max(...made) - Math.min(...made)) + 500);
    const [inUse = [], stale = []] = [one, roots.map(createBlockDir)].map((dirs) =>
      Array.from({ length: 12 }, (_, mapId) => createOutput(dirs, mapId)),
    );
    for (const { data } of inUse) setAge(data, OLD, HOUR);
    await runSweep(roots);
    expect(existing([...inUse, ...stale].flatMap(({ all }) => all))).toEqual(inUse.flatMap(({ all }) => all));
  });

  test.each(["index", "checksum.ADLER32"])("do not keep a stale, orphaned %s by being in use", async (suffix) => {
    const roots = [createRoot(), createRoot(), createRoot()];
    const byRoot = roots.map((root) => [createBlockDir(root), createBlockDir(root), createBlockDir(root)]);
    const dirsOf = (executor: number) => byRoot.flatMap((dirs) => dirs[executor] ?? []);
    const inUse = [0, 1].flatMap((executor) => createOutput(dirsOf(executor), 0, HOUR).all);
    const lone = createFile(sparkPath(dirsOf(2), `shuffle_0_0_0.${suffix}`));
    await runSweep(roots);
    expect(existing([...inUse, lone])).toEqual(inUse);
  });

  test("stay together when their times cannot tell them apart", async () => {
    const roots = [createRoot(), createRoot(), createRoot()];
    const [one, other] = [roots.map(createBlockDir), roots.map(createBlockDir)];
    const inUse = Array.from({ length: 12 }, (_, mapId) => {
      createOutput(other, mapId);
      return createOutput(one, mapId);
    });
    for (const [mapId, { data }] of inUse.entries()) setAge(data, mapId % 2 ? OLD : OLD + HOUR, HOUR);
    await runSweep(roots);
    for (const { index, data } of inUse) expect(existing([index, data])).toEqual([index, data]);
  });
});

describe("recorded trees", () => {
  const NAMES = ["live", "released", "stopped", "writing", "killed", "owner-in-path", "local-cluster-released"];

  test.each([...NAMES, "recovery-db", "killed-then-expired"])("%s loses nothing while it is fresh", async (name) => {
    const { root } = recordedTree(name);
    const before = listRecursively(root);
    await runSweep([root], { host: NO_JVMS });
    expect(listRecursively(root)).toEqual(before);
  });

  test.each([...NAMES, "recovery-db"])("%s loses its stale map outputs, and nothing else", async (name) => {
    const { root, blockFiles } = recordedTree(name);
    const doomed = blockFiles.filter((path) => OUTPUT_FILE.test(basename(path)));
    const expected = listRecursively(root).filter((path) => !doomed.includes(path));
    await runSweep([root], { later: OLD });
    expect(listRecursively(root)).toEqual(expected);
  });

  test("two roots hold each file where we expect it", () => {
    for (const [root, name] of ["two-roots-1", "two-roots-2"].entries()) {
      const { blockFiles } = recordedTree(name);
      expect(blockFiles.map((path) => locateFile(basename(path), 2))).toEqual(
        blockFiles.map((path) => ({ root, subDir: basename(dirname(path)) })),
      );
    }
  });

  test("of two roots, only the output in use is left", async () => {
    const trees = [recordedTree("two-roots-1"), recordedTree("two-roots-2")];
    const files = trees.flatMap(({ blockFiles }) => blockFiles.map((path) => setAge(path, OLD)));
    const output = files.filter((path) => path.includes("shuffle_0_7_0"));
    for (const path of output.filter((path) => path.endsWith(".data"))) setAge(path, OLD, HOUR);
    await runSweep(trees.map(({ root }) => root));
    expect(existing(files)).toEqual(output);
  });
});

test("an index stays when its data is in a root that was left out", async () => {
  const [given, ...forgotten] = [createRoot(), createRoot(), createRoot()];
  const dirs = [given, ...forgotten].map(createBlockDir);
  const outputs = Array.from({ length: 40 }, (_, mapId) => createOutput(dirs, mapId));
  const split = outputs.filter(({ data, index }) => index.startsWith(given) && !data.startsWith(given));
  const report = await runSweep([given]);
  expect(split).not.toEqual([]);
  expect(split.filter(({ index }) => !existsSync(index))).toEqual([]);
  expect(report.warnings).toEqual([`executors in ${given} spread their files over 3 roots; give a --root for each`]);
});

test("more files than the table holds are swept all the same", async () => {
  const roots = [createRoot(), createRoot(), createRoot()];
  const dirs = roots.map(createBlockDir);
  const outputs = Array.from({ length: 100 }, (_, mapId) => createOutput(dirs, mapId));
  const temp = createFile(sparkPath(dirs, `temp_local_${randomUUID()}`));
  for (const { data } of outputs.slice(50)) setAge(data, HOUR);
  const options = { host: NO_JVMS, limits: { tableCapacity: 16 } };
  expect(await runSweep(roots, { ...options, dryRun: true })).toMatchObject({ examined: 301, removed: { files: 151 } });
  await runSweep(roots, options);
  expect(existing([temp, ...outputs.flatMap(({ all }) => all)])).toEqual(outputs.slice(50).flatMap(({ all }) => all));
});

test("a dry run changes no file, not even its times, and predicts the sweep", async () => {
  const { root } = recordedTree("killed");
  const inUse = createOutput([createBlockDir(root)], 0);
  setAge(inUse.data, OLD, -OLD);
  const state = () => listRecursively(root).map((path) => [path, lstatSync(path).ctimeMs]);
  const before = state();
  const pretended = await runSweep([root], { dryRun: true, host: NO_JVMS, later: OLD });
  expect(state()).toEqual(before);
  const real = await runSweep([root], { host: NO_JVMS, later: OLD });
  expect(real.removed).toEqual(pretended.removed);
  expect(real.removed.directories).toBe(3);
});
