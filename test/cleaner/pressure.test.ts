import { randomUUID } from "node:crypto";
import { pino } from "pino";
import { expect, test } from "vitest";
import { computeRequiredFreeSpace } from "../../src/cleaner/min-free.js";
import { groupRootsByDisk } from "../../src/cleaner/pressure.js";
import type { SweepReport } from "../../src/cleaner/report.js";
import { logSweepProblems } from "../../src/cleaner/summary.js";
import { HOUR, MINUTE } from "../../src/common/units.js";
import {
  createBlockDir,
  createFile,
  createOutput,
  createRoot,
  existing,
  NO_JVMS,
  OLD,
  runSweep,
  setAge,
  sparkPath,
} from "./support.js";

const NEVER_ENOUGH = { minFree: { share: 1 }, minAge: HOUR };
const SPACE = { freeBytes: 100, totalBytes: 1000, usableBytes: 950, freeInodes: 50, totalInodes: 200 };

function logOf(report: SweepReport): string {
  const lines: string[] = [];
  logSweepProblems(report, pino({}, { write: (line) => lines.push(JSON.parse(line).msg) }));
  return lines.join("\n");
}

test.each([false, true])(
  "the oldest outputs are deleted first, across executors and rounds (dry run: %s)",
  async (dryRun) => {
    const root = createRoot();
    const dirs = [createBlockDir(root), createBlockDir(root)];
    const stale = createOutput(dirs.slice(1), 99);
    const outputs = Array.from({ length: 9 }, (_, n) =>
      createOutput(dirs.slice(n % 2, (n % 2) + 1), n, (11 - n) * HOUR),
    );
    const order: string[] = [];
    const report = await runSweep([root], {
      dryRun,
      pressure: NEVER_ENOUGH,
      limits: { outputsPerRound: 2 },
      onRemove: (path) => order.push(path),
    });
    expect(order.filter((path) => path.endsWith(".data"))).toEqual([stale, ...outputs].map(({ data }) => data));
    expect(report.removed.byReason).toMatchObject({ stale: { files: 3 }, pressure: { files: 27 } });
    expect(report.shortages).toMatchObject([{ removed: { files: 27 } }]);
  },
);

test("outputs that may have had unrecorded reads are deleted last", async () => {
  const root = createRoot();
  const dirs = [createBlockDir(root)];
  const [neverRead, readFirst, readLater] = [
    createOutput(dirs, 0, 2 * HOUR),
    createOutput(dirs, 1),
    createOutput(dirs, 2),
  ];
  setAge(readLater.data, OLD, 4 * HOUR);
  setAge(readFirst.data, OLD, 5 * HOUR);
  const order: string[] = [];
  await runSweep([root], { pressure: NEVER_ENOUGH, onRemove: (path) => order.push(path) });
  expect(order.filter((path) => path.endsWith(".data"))).toEqual([neverRead.data, readFirst.data, readLater.data]);
});

test("what was used within --min-age stays, as do a live owner's files, and the log says so", async () => {
  const root = createRoot();
  const dirs = [createBlockDir(root)];
  const [young, read, freshIndex] = [createOutput(dirs, 0, 59 * MINUTE), createOutput(dirs, 1), createOutput(dirs, 2)];
  setAge(read.data, OLD, 59 * MINUTE);
  setAge(freshIndex.index, MINUTE);
  const singles = ["rdd_1_1", `temp_local_${randomUUID()}`].map((name) => createFile(sparkPath(dirs, name), 5 * HOUR));
  const kept = [...young.all, ...read.all, ...freshIndex.all, ...singles];
  const report = await runSweep([root], { pressure: NEVER_ENOUGH });
  expect(existing(kept)).toEqual(kept);
  expect(logOf(report)).toMatch(
    /nothing could be deleted;.*--min-age keeps 9 files \(90B\); running JVMs may need 2 files/,
  );
});

test("a dead owner's spills and cached blocks are deleted, and the log does not blame --min-age", async () => {
  const root = createRoot();
  const dirs = [createBlockDir(root)];
  const singles = ["rdd_1_1", `temp_local_${randomUUID()}`].map((name) => createFile(sparkPath(dirs, name), 5 * HOUR));
  const log = logOf(await runSweep([root], { pressure: NEVER_ENOUGH, host: NO_JVMS }));
  expect(existing(singles)).toEqual([]);
  expect(log).toContain("2 files (20B) had to be deleted");
  expect(log).not.toContain("--min-age");
});

test.each([undefined, { minFree: { bytes: 1 }, minAge: HOUR }])(
  "with room, or unasked, only stale files go",
  async (pressure) => {
    const root = createRoot();
    const { all } = createOutput([createBlockDir(root)], 0, 5 * HOUR);
    expect((await runSweep([root], { pressure })).shortages).toEqual([]);
    expect(existing(all)).toEqual(all);
  },
);

test.each([
  [{ share: 0.1 }, SPACE, { bytes: 95, inodes: 20 }],
  [{ bytes: 475 }, SPACE, { bytes: 475, inodes: 100 }],
  [{ share: 0.1 }, { ...SPACE, totalInodes: 0 }, { bytes: 95, inodes: 0 }],
])("%j of %j is %j", (minFree, space, room) => {
  expect(computeRequiredFreeSpace(minFree, space)).toEqual(room);
});

test("roots on one device share their space, unless project quotas separate them", () => {
  const root = (path: string, device: number) => ({ path, device, atime: "relatime", shared: false }) as const;
  const volumes = groupRootsByDisk(
    new Map([
      [root("/a", 1), SPACE],
      [root("/other-disk", 2), SPACE],
      [root("/smaller-quota", 1), { ...SPACE, totalBytes: 500 }],
      [root("/emptier-quota", 1), { ...SPACE, freeBytes: 700 }],
      [root("/b", 1), { ...SPACE, freeBytes: 99 }],
    ]),
  );
  expect(volumes.map(({ roots }) => roots.map(({ path }) => path).join())).toEqual([
    "/a,/b",
    "/other-disk",
    "/smaller-quota",
    "/emptier-quota",
  ]);
});
