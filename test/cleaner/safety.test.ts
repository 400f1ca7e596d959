import { randomUUID } from "node:crypto";
import { chmodSync, chownSync, cpSync, mkdirSync, renameSync, rmSync, statSync, symlinkSync } from "node:fs";
import { dirname } from "node:path";
import { describe, expect, test } from "vitest";
import { findMount, parseMounts } from "../../src/cleaner/mounts.js";
import { resolveRoots } from "../../src/cleaner/roots.js";
import { SafeFileSystem } from "../../src/cleaner/safe-file-system.js";
import { SweepErrors } from "../../src/cleaner/sweep-errors.js";
import { HOUR } from "../../src/common/units.js";
import {
  createBlockDir,
  createFile,
  createOutput,
  createRoot,
  existing,
  JVMS_UNKNOWN,
  listRecursively,
  NO_JVMS,
  OLD,
  runSweep,
  setAge,
} from "./support.js";

const NOBODY = 65534;
const APP = `${randomUUID()}-0001`;

test("only files with Spark's names are deleted, and only from a sub-directory of a block directory", async () => {
  const root = createRoot();
  const dir = createBlockDir(root);
  const foreign = [
    ...["notes.txt", "shuffle_0_0_0.data.bak", "shuffle_0_0.data", "shuffle_00_0_0.data", "xshuffle_0_0_0.data"],
    ...["shuffle_0_0_0.data\n", "shuffle_0_0_0.checksum.txt", "temp_shuffle_mine", "rdd_1", "rdd_1_1.csv"],
    "shuffle_9_9_0.data/file",
  ].map((name) => `${dir}/0c/${name}`);
  const misplaced = [
    ...[root, dir, `${dir}/keep`, `${dir}/0c/0c`, `${root}/0c`, `${root}/registeredExecutors.ldb/0c`],
    ...[`${dir}.bak/0c`, `${root}/backup/1/blockmgr-${randomUUID()}/0c`, `${root}/${APP}/copy/blockmgr-1/0c`],
  ].map((parent) => `${parent}/shuffle_1_1_0.data`);
  for (const path of [...foreign, ...misplaced, `${dir}/0c/shuffle_0_0_0.data`]) createFile(path);
  const expected = listRecursively(root).filter((path) => path !== `${dir}/0c/shuffle_0_0_0.data`);
  expect((await runSweep([root], { dryRun: true })).removed.files).toBe(1);
  const report = await runSweep([root], { host: NO_JVMS, later: OLD });
  expect(listRecursively(root)).toEqual(expected);
  expect(report.errors).toEqual([]);
});

test("no link is followed or removed", async () => {
  const [root, outside] = [createRoot(), createRoot()];
  const victim = createBlockDir(`${outside}/${APP}/0`);
  const { data } = createOutput([victim], 0);
  const dir = createBlockDir(root);
  mkdirSync(`${dir}/01`);
  symlinkSync(victim, `${root}/blockmgr-${randomUUID()}`);
  symlinkSync(`${outside}/${APP}`, `${root}/${APP}`);
  symlinkSync(dirname(data), `${dir}/00`);
  symlinkSync(data, `${dir}/01/shuffle_0_0_0.data`);
  const before = [root, outside].map(listRecursively);
  const report = await runSweep([root], { host: NO_JVMS, later: OLD });
  expect([root, outside].map(listRecursively)).toEqual(before);
  expect(report.errors).toEqual([]);
});

describe("a job that swaps a directory for a link in mid-sweep", () => {
  const LEVELS = [
    "its sub-directory",
    "its block directory",
    "its executor's directory",
    "its application's directory",
    "the root",
  ];

  test.each(LEVELS.map((level, up) => ({ level, up })))("cannot steer the cleaner through $level", async ({ up }) => {
    const root = `${createRoot()}/local`;
    const dir = createBlockDir(`${root}/${APP}/0`);
    for (let mapId = 0; mapId < 8; mapId++) createFile(`${dir}/0${mapId % 2}/shuffle_0_${mapId}_0.data`);
    const copy = `${createRoot()}/copy`;
    let before: string[] | undefined;
    await runSweep([root], {
      host: NO_JVMS,
      later: OLD,
      onRemove(path) {
        if (before) return;
        const swapped = path
          .split("/")
          .slice(0, -1 - up)
          .join("/");
        cpSync(swapped, copy, { recursive: true, preserveTimestamps: true });
        mkdirSync(`${copy}/3f`);
        renameSync(swapped, `${swapped}.moved`);
        symlinkSync(copy, swapped);
        before = listRecursively(copy);
      },
    });
    expect(listRecursively(copy)).toEqual(before);
  });

  test("cannot make it remove empty directories elsewhere", async () => {
    const [root, outside] = [createRoot(), createRoot()];
    const dir = createBlockDir(root);
    mkdirSync(`${outside}/00`);
    const readJvms = () => {
      rmSync(dir, { recursive: true });
      symlinkSync(outside, dir);
      return NO_JVMS;
    };
    await runSweep([root], { readJvms, later: OLD });
    expect(listRecursively(outside)).toEqual([`${outside}/00`]);
  });

  test("cannot move the root between two sweeps", async () => {
    const [root, outside] = [`${createRoot()}/local`, createRoot()];
    const { all } = createOutput([createBlockDir(outside)], 0);
    symlinkSync(outside, root);
    const report = await runSweep([root]);
    expect(existing(all)).toEqual(all);
    expect(report.errors).toEqual([expect.stringContaining("has become a link")]);
  });
});

test("files and directories may vanish, appear or be read in mid-sweep", async () => {
  const root = createRoot();
  const [dir, other] = [createBlockDir(root), createBlockDir(root)];
  const outputs = Array.from({ length: 30 }, (_, mapId) => createOutput([dir], mapId));
  const expected: string[] = [];
  const report = await runSweep([root], {
    host: NO_JVMS,
    onRemove(path) {
      if (expected.length > 0) return;
      const [gone, halfGone, read] = outputs.filter(({ all }) => !all.includes(path));
      for (const path of [...(gone?.all ?? []), other]) rmSync(path, { recursive: true });
      for (const path of halfGone?.all ?? []) rmSync(path);
      setAge(read?.data ?? "", OLD, 0);
      expected.push(...(read?.all ?? []), ...createOutput([dir], 30, 0).all);
    },
  });
  expect(report.errors).toEqual([]);
  expect(
    listRecursively(root)
      .filter((path) => path.includes("/shuffle_"))
      .sort(),
  ).toEqual(expected.sort());
});

describe("without permission", () => {
  async function sweepAsUser(roots: string[], closed: string, mode: number) {
    const asRoot = process.geteuid?.() === 0;
    if (asRoot)
      for (const path of roots.flatMap((root) => [root, ...listRecursively(root)])) chownSync(path, NOBODY, NOBODY);
    chmodSync(closed, mode);
    if (asRoot) process.seteuid?.(NOBODY);
    try {
      return await runSweep(roots, { host: JVMS_UNKNOWN });
    } finally {
      if (asRoot) process.seteuid?.(0);
      chmodSync(closed, 0o755);
    }
  }

  test("an unreadable directory is reported, the sweep goes on, and no index is mistaken for an orphan", async () => {
    const root = createRoot();
    const dirs = [createBlockDir(root)];
    const [hidden, plain] = [createOutput(dirs, 0), createOutput(dirs, 1)];
    setAge(hidden.data, OLD, HOUR);
    const report = await sweepAsUser([root], dirname(hidden.data), 0o000);
    expect(report.errors).toEqual([expect.stringContaining(`cannot list ${dirname(hidden.data)}: permission denied`)]);
    expect(existing([...hidden.all, ...plain.all])).toEqual(hidden.all);
  });

  test("an unreadable root keeps the indexes in the other", async () => {
    const [open, closed] = [createRoot(), createRoot()];
    const index = createFile(`${createBlockDir(open)}/00/shuffle_0_0_0.index`);
    createFile(`${createBlockDir(closed)}/00/shuffle_0_0_0.data`, HOUR);
    expect((await sweepAsUser([open, closed], closed, 0o000)).errorCount).toBe(1);
    expect(existing([index])).toEqual([index]);
  });

  test("data stays when its index cannot be deleted", async () => {
    const root = createRoot();
    const output = createOutput([createBlockDir(root)], 0);
    const report = await sweepAsUser([root], dirname(output.index), 0o555);
    expect(report).toMatchObject({ errorCount: 1, removed: { files: 0 } });
    expect(existing(output.all)).toEqual(output.all);
  });
});

test("nothing is removed from a file system that was mounted in mid-sweep", () => {
  const path = createRoot();
  const dir = createBlockDir(path);
  const fileSystem = new SafeFileSystem(false, new SweepErrors());
  fileSystem.rmdir({ path, device: statSync(path).dev + 1, atime: "relatime", shared: false }, dir);
  fileSystem.close();
  expect(existing([dir])).toEqual([dir]);
});

test("/ is refused as a root, however it is written", () => {
  const link = `${createRoot()}/link`;
  symlinkSync("/", link);
  for (const root of ["/", "//.", link]) expect(() => resolveRoots([root])).toThrow("does not sweep /");
});

test("a root given twice, or inside another, is swept once", async () => {
  const root = createRoot();
  createOutput([createBlockDir(`${root}/${APP}/0`)], 0);
  expect((await runSweep([root, root, `${root}/${APP}/0`], { dryRun: true })).removed.files).toBe(3);
});

test("a root takes the options of the nearest, latest mount", () => {
  const mounts = parseMounts(
    [
      "28 1 254:0 / / rw,relatime - ext4 /dev/vda rw",
      "29 28 254:1 / /my\\040disk rw,relatime shared:1 - xfs /dev/vdb rw",
      "30 29 254:2 / /my\\040disk rw,noatime shared:2 master:1 - xfs /dev/vdc rw",
      "31 28 0:50 / /net rw - nfs4 files.example.test:/ rw",
    ].join("\n"),
  );
  expect(findMount("/my disk/spark", mounts)).toMatchObject({ atime: "noatime", shared: false });
  expect(findMount("/my disk2", mounts)).toMatchObject({ atime: "relatime", shared: false });
  expect(findMount("/net", mounts)).toMatchObject({ atime: "strictatime", shared: true });
});
