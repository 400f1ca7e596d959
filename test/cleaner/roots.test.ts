import { randomUUID } from "node:crypto";
import { mkdirSync, symlinkSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { parseMounts, theirMountOf } from "../../src/cleaner/mounts.js";
import { summaryLines } from "../../src/cleaner/summary.js";
import { blockDir, existing, jvm, newRoot, plant, plantOutput, sweepOf } from "./support.js";

describe("a root with no block directory", () => {
  test.each([
    ["one level too high", "data", "data/local", ""],
    ["far too high", "data", "data/1/spark/local", ""],
    ["too high, above paths that name executors", "data", "data/local", `/${randomUUID()}-0001/3`],
    ["beside the right one", "spark/work", "spark/local", ""],
    ["too low", "local/work/a", "local", ""],
  ])("that is %s is reported, with the right one", async (_, given, right, nest) => {
    const top = newRoot();
    mkdirSync(`${top}/${given}`, { recursive: true });
    const { all } = plantOutput([blockDir(`${top}/${right}${nest}`)], 0);
    const { warnings } = await sweepOf([`${top}/${given}`]);
    expect(warnings).toEqual([expect.stringContaining(`; ${top}/${right} does hold one`)]);
    expect(existing(all)).toEqual(all);
  });

  test("is compared with what the running service was given, even if a driver has used it", async () => {
    const [given, right] = [`${newRoot()}/a`, newRoot()];
    mkdirSync(`${given}/spark-${randomUUID()}`, { recursive: true });
    blockDir(right);
    const host = { jvms: [jvm("", { args: ["java", `-Dspark.local.dir=${right}/db,${right}`] })] };
    expect((await sweepOf([given], { host })).warnings).toEqual([expect.stringContaining(`; ${right} does hold one`)]);
  });

  test("is reported although another root is right, and that one is not suggested", async () => {
    const top = newRoot();
    blockDir(`${top}/a`);
    mkdirSync(`${top}/b`);
    const { warnings } = await sweepOf([`${top}/a`, `${top}/b`]);
    expect(warnings).toEqual([expect.stringContaining(`${top}/b holds no blockmgr-*`)]);
    expect(warnings[0]).not.toContain(`${top}/a`);
  });

  test("is only idle if the service keeps its database there", async () => {
    const root = newRoot();
    mkdirSync(`${root}/shuffle-db-7337`);
    const report = await sweepOf([root]);
    expect(report.warnings).toEqual([]);
    expect(summaryLines(report)[1]).toContain("no blockmgr-* directory");
  });
});

test("what is not the cleaner's to delete is measured, once, wherever it lies in the root", async () => {
  const [root, outside] = [newRoot(), newRoot()];
  const dir = blockDir(root);
  const inner = `${root}/inner`;
  plantOutput([dir], 0, 0);
  plantOutput([blockDir(`${root}/spark-${randomUUID()}/executor-${randomUUID()}`)], 0, 0);
  for (const jar of ["a", "b"]) plant(`${root}/spark-${randomUUID()}/userFiles/${jar}.jar`, 0, 3000);
  plant(`${root}/core`, 0, 4000);
  plant(`${dir}/python/1/spill`, 0, 200);
  plant(`${dir}/0c/notes.txt`, 0, 30);
  plant(`${inner}/file`, 0, 7);
  plant(`${outside}/large`, 0, 100_000);
  symlinkSync(outside, `${root}/link`);
  const report = await sweepOf([root, inner]);
  expect(report.roots).toMatchObject([
    { blockDirectories: 2, foreign: { files: 6, bytes: 10_230 + outside.length, complete: true, largest: "spark-*" } },
    { blockDirectories: 0, foreign: { files: 1, bytes: 7 } },
  ]);
  expect(summaryLines(report)).toContain(
    "    6 files (10KiB) not the cleaner's to delete, the largest part in spark-*",
  );
});

describe("a service's way to a root", () => {
  const HOST = "1 0 8:1 / / rw,relatime - ext4 /dev/sda1 rw\n2 1 8:2 / /data rw,relatime - xfs /dev/sdb rw";
  const IMAGE = "9 0 0:40 / / ro,relatime - overlay overlay rw";
  const mount = (source: string, point: string, mode: string) => `9 1 8:2 ${source} ${point} ${mode} - xfs /dev/sdb rw`;

  test.each([
    ["the host's own mounts", [HOST], false],
    ["a read-only volume", [IMAGE, mount("/spark", "/data/spark", "ro")], true],
    ["a read-only volume under another name", [IMAGE, mount("/spark", "/scratch", "ro")], true],
    ["a read-only mount over the host's", [HOST, mount("/spark", "/data/spark", "ro")], true],
    ["a writable volume in a read-only image", [IMAGE, mount("/spark", "/data/spark", "rw")], false],
    [
      "a writable volume in a read-only one",
      [IMAGE, mount("/", "/data", "ro"), mount("/spark", "/data/spark", "rw")],
      false,
    ],
    ["a read-only volume of something else", [IMAGE, mount("/spa", "/conf", "ro")], undefined],
  ])("through %s", (_, lines, readOnly) => {
    expect(theirMountOf("/data/spark", parseMounts(HOST), parseMounts(lines.join("\n")))?.readOnly).toBe(readOnly);
  });
});
