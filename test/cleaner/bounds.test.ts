import { randomUUID } from "node:crypto";
import { chmodSync, chownSync, cpSync, mkdirSync, renameSync, rmSync, statSync, symlinkSync } from "node:fs";
import { dirname } from "node:path";
import { describe, expect, test } from "vitest";
import { Disk } from "../../src/cleaner/disk.js";
import { mountOf, parseMounts } from "../../src/cleaner/mounts.js";
import { Problems } from "../../src/cleaner/problems.js";
import { resolveRoots } from "../../src/cleaner/roots.js";
import { HOUR } from "../../src/common/units.js";
import {
  BLIND,
  blockDir,
  existing,
  listing,
  NO_JVMS,
  newRoot,
  OLD,
  plant,
  plantOutput,
  setAge,
  sweepOf,
} from "./support.js";

const NOBODY = 65534;
const APP = `${randomUUID()}-0001`;

test("only Spark's names go, and only from a sub-directory of a block directory", async () => {
  const root = newRoot();
  const dir = blockDir(root);
  const foreign = [
    ...["notes.txt", "shuffle_0_0_0.data.bak", "shuffle_0_0.data", "shuffle_00_0_0.data", "xshuffle_0_0_0.data"],
    ...["shuffle_0_0_0.data\n", "shuffle_0_0_0.checksum.txt", "temp_shuffle_mine", "rdd_1", "rdd_1_1.csv"],
    "shuffle_9_9_0.data/file",
  ].map((name) => `${dir}/0c/${name}`);
  const misplaced = [
    ...[root, dir, `${dir}/keep`, `${dir}/0c/0c`, `${root}/0c`, `${root}/registeredExecutors.ldb/0c`],
    ...[`${dir}.bak/0c`, `${root}/backup/1/blockmgr-${randomUUID()}/0c`, `${root}/${APP}/copy/blockmgr-1/0c`],
  ].map((parent) => `${parent}/shuffle_1_1_0.data`);
  for (const path of [...foreign, ...misplaced, `${dir}/0c/shuffle_0_0_0.data`]) plant(path);
  const expected = listing(root).filter((path) => path !== `${dir}/0c/shuffle_0_0_0.data`);
  expect((await sweepOf([root], { dryRun: true })).removed.files).toBe(1);
  const report = await sweepOf([root], { host: NO_JVMS, later: OLD });
  expect(listing(root)).toEqual(expected);
  expect(report.errors).toEqual([]);
});

test("no link is followed or removed", async () => {
  const [root, outside] = [newRoot(), newRoot()];
  const victim = blockDir(`${outside}/${APP}/0`);
  const { data } = plantOutput([victim], 0);
  const dir = blockDir(root);
  mkdirSync(`${dir}/01`);
  symlinkSync(victim, `${root}/blockmgr-${randomUUID()}`);
  symlinkSync(`${outside}/${APP}`, `${root}/${APP}`);
  symlinkSync(dirname(data), `${dir}/00`);
  symlinkSync(data, `${dir}/01/shuffle_0_0_0.data`);
  const before = [root, outside].map(listing);
  const report = await sweepOf([root], { host: NO_JVMS, later: OLD });
  expect([root, outside].map(listing)).toEqual(before);
  expect(report.errors).toEqual([]);
});

describe("a job that swaps a directory for a link in mid-sweep", () => {
  const LEVELS = [
    "its sub-directory",
    "its block directory",
    "its executor's directory",
    "its application's",
    "the root",
  ];

  test.each(LEVELS.map((level, up) => ({ level, up })))("cannot steer the cleaner through $level", async ({ up }) => {
    const root = `${newRoot()}/local`;
    const dir = blockDir(`${root}/${APP}/0`);
    for (let mapId = 0; mapId < 8; mapId++) plant(`${dir}/0${mapId % 2}/shuffle_0_${mapId}_0.data`);
    const copy = `${newRoot()}/copy`;
    let before: string[] | undefined;
    await sweepOf([root], {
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
        before = listing(copy);
      },
    });
    expect(listing(copy)).toEqual(before);
  });

  test("cannot make it remove empty directories elsewhere", async () => {
    const [root, outside] = [newRoot(), newRoot()];
    const dir = blockDir(root);
    mkdirSync(`${outside}/00`);
    const jvms = () => {
      rmSync(dir, { recursive: true });
      symlinkSync(outside, dir);
      return NO_JVMS;
    };
    await sweepOf([root], { jvms, later: OLD });
    expect(listing(outside)).toEqual([`${outside}/00`]);
  });

  test("cannot move the root between two sweeps", async () => {
    const [root, outside] = [`${newRoot()}/local`, newRoot()];
    const { all } = plantOutput([blockDir(outside)], 0);
    symlinkSync(outside, root);
    const report = await sweepOf([root]);
    expect(existing(all)).toEqual(all);
    expect(report.errors).toEqual([expect.stringContaining("has become a link")]);
  });
});

test("files and directories may vanish, appear or be read in mid-sweep", async () => {
  const root = newRoot();
  const [dir, other] = [blockDir(root), blockDir(root)];
  const outputs = Array.from({ length: 30 }, (_, mapId) => plantOutput([dir], mapId));
  const expected: string[] = [];
  const report = await sweepOf([root], {
    host: NO_JVMS,
    onRemove(path) {
      if (expected.length > 0) return;
      const [gone, halfGone, read] = outputs.filter(({ all }) => !all.includes(path));
      for (const path of [...(gone?.all ?? []), other]) rmSync(path, { recursive: true });
      for (const path of halfGone?.all ?? []) rmSync(path);
      setAge(read?.data ?? "", OLD, 0);
      expected.push(...(read?.all ?? []), ...plantOutput([dir], 30, 0).all);
    },
  });
  expect(report.errors).toEqual([]);
  expect(
    listing(root)
      .filter((path) => path.includes("/shuffle_"))
      .sort(),
  ).toEqual(expected.sort());
});

describe("without permission", () => {
  async function sweepAsUser(roots: string[], closed: string, mode: number) {
    const asRoot = process.geteuid?.() === 0;
    if (asRoot) for (const path of roots.flatMap((root) => [root, ...listing(root)])) chownSync(path, NOBODY, NOBODY);
    chmodSync(closed, mode);
    if (asRoot) process.seteuid?.(NOBODY);
    try {
      return await sweepOf(roots, { host: BLIND });
    } finally {
      if (asRoot) process.seteuid?.(0);
      chmodSync(closed, 0o755);
    }
  }

  test("an unreadable directory is reported, the sweep goes on, and no index is taken for lone", async () => {
    const root = newRoot();
    const dirs = [blockDir(root)];
    const [hidden, plain] = [plantOutput(dirs, 0), plantOutput(dirs, 1)];
    setAge(hidden.data, OLD, HOUR);
    const report = await sweepAsUser([root], dirname(hidden.data), 0o000);
    expect(report.errors).toEqual([expect.stringContaining(`cannot list ${dirname(hidden.data)}: permission denied`)]);
    expect(existing([...hidden.all, ...plain.all])).toEqual(hidden.all);
  });

  test("an unreadable root keeps the indexes in the other", async () => {
    const [open, closed] = [newRoot(), newRoot()];
    const index = plant(`${blockDir(open)}/00/shuffle_0_0_0.index`);
    plant(`${blockDir(closed)}/00/shuffle_0_0_0.data`, HOUR);
    expect((await sweepAsUser([open, closed], closed, 0o000)).errorCount).toBe(1);
    expect(existing([index])).toEqual([index]);
  });

  test("data stays when its index cannot be deleted", async () => {
    const root = newRoot();
    const output = plantOutput([blockDir(root)], 0);
    const report = await sweepAsUser([root], dirname(output.index), 0o555);
    expect(report).toMatchObject({ errorCount: 1, removed: { files: 0 } });
    expect(existing(output.all)).toEqual(output.all);
  });
});

test("nothing is removed from a file system that was mounted in mid-sweep", () => {
  const path = newRoot();
  const dir = blockDir(path);
  const disk = new Disk(false, new Problems());
  disk.rmdir({ path, device: statSync(path).dev + 1, atime: "relatime", shared: false }, dir);
  disk.close();
  expect(existing([dir])).toEqual([dir]);
});

test("the top of the file system is no root, by any name", () => {
  const link = `${newRoot()}/link`;
  symlinkSync("/", link);
  for (const root of ["/", "//.", link]) expect(() => resolveRoots([root])).toThrow("does not sweep /");
});

test("a root given twice, or inside another, is swept once", async () => {
  const root = newRoot();
  plantOutput([blockDir(`${root}/${APP}/0`)], 0);
  expect((await sweepOf([root, root, `${root}/${APP}/0`], { dryRun: true })).removed.files).toBe(3);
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
  expect(mountOf("/my disk/spark", mounts)).toMatchObject({ atime: "noatime", shared: false });
  expect(mountOf("/my disk2", mounts)).toMatchObject({ atime: "relatime", shared: false });
  expect(mountOf("/net", mounts)).toMatchObject({ atime: "strictatime", shared: true });
});
