import { randomUUID } from "node:crypto";
import { mkdirSync, symlinkSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { findMountInOtherProcess, parseMounts } from "../../src/cleaner/mounts.js";
import { formatSweepSummary } from "../../src/cleaner/summary.js";
import { createBlockDir, createFile, createOutput, createRoot, existing, jvm, runSweep } from "./support.js";

describe("a root with no block directory", () => {
  test.each([
    ["one level too high", "data", "data/local", ""],
    ["far too high", "data", "data/1/spark/local", ""],
    ["too high, above paths that name executors", "data", "data/local", `/${randomUUID()}-0001/3`],
    ["beside the right one", "spark/work", "spark/local", ""],
    ["too low", "local/work/a", "local", ""],
  ])("that is %s is reported, with the right one", async (_, given, right, nest) => {
    const top = createRoot();
    mkdirSync(`${top}/${given}`, { recursive: true });
    const { all } = createOutput([createBlockDir(`${top}/${right}${nest}`)], 0);
    const { warnings } = await runSweep([`${top}/${given}`]);
    expect(warnings).toEqual([expect.stringContaining(`; ${top}/${right} does hold one`)]);
    expect(existing(all)).toEqual(all);
  });

  test("is compared with what the running service was given, even if a driver has used it", async () => {
    const [given, right] = [`${createRoot()}/a`, createRoot()];
    mkdirSync(`${given}/spark-${randomUUID()}`, { recursive: true });
    createBlockDir(right);
    const host = { jvms: [jvm("", { args: ["java", `-Dspark.local.dir=${right}/db,${right}`] })] };
    expect((await runSweep([given], { host })).warnings).toEqual([expect.stringContaining(`; ${right} does hold one`)]);
  });

  test("is reported although another root is right, and that one is not suggested", async () => {
    const top = createRoot();
    createBlockDir(`${top}/a`);
    mkdirSync(`${top}/b`);
    const { warnings } = await runSweep([`${top}/a`, `${top}/b`]);
    expect(warnings).toEqual([expect.stringContaining(`${top}/b holds no blockmgr-*`)]);
    expect(warnings[0]).not.toContain(`${top}/a`);
  });

  test("is only idle if the service keeps its database there", async () => {
    const root = createRoot();
    mkdirSync(`${root}/shuffle-db-7337`);
    const report = await runSweep([root]);
    expect(report.warnings).toEqual([]);
    expect(formatSweepSummary(report)[1]).toContain("no blockmgr-* directory");
  });
});

test("files that the cleaner may not delete are measured once, wherever they are in the root", async () => {
  const [root, outside] = [createRoot(), createRoot()];
  const dir = createBlockDir(root);
  const inner = `${root}/inner`;
  createOutput([dir], 0, 0);
  createOutput([createBlockDir(`${root}/spark-${randomUUID()}/executor-${randomUUID()}`)], 0, 0);
  for (const jar of ["a", "b"]) createFile(`${root}/spark-${randomUUID()}/userFiles/${jar}.jar`, 0, 3000);
  createFile(`${root}/core`, 0, 4000);
  createFile(`${dir}/python/1/spill`, 0, 200);
  createFile(`${dir}/0c/notes.txt`, 0, 30);
  createFile(`${inner}/file`, 0, 7);
  createFile(`${outside}/large`, 0, 100_000);
  symlinkSync(outside, `${root}/link`);
  const report = await runSweep([root, inner]);
  expect(report.roots).toMatchObject([
    { blockDirectories: 2, foreign: { files: 6, bytes: 10_230 + outside.length, complete: true, largest: "spark-*" } },
    { blockDirectories: 0, foreign: { files: 1, bytes: 7 } },
  ]);
  expect(formatSweepSummary(report)).toContain(
    "    6 files (10KiB) that the cleaner may not delete; the largest part is in spark-*",
  );
});

describe("the mount through which a shuffle service reads a root", () => {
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
  ])("is worked out for %s", (_, lines, readOnly) => {
    expect(findMountInOtherProcess("/data/spark", parseMounts(HOST), parseMounts(lines.join("\n")))?.readOnly).toBe(
      readOnly,
    );
  });
});
