import { randomUUID } from "node:crypto";
import { pino } from "pino";
import { expect, test } from "vitest";
import { wantedRoom } from "../../src/cleaner/min-free.js";
import { volumesOf } from "../../src/cleaner/pressure.js";
import type { SweepReport } from "../../src/cleaner/report.js";
import { logTrouble } from "../../src/cleaner/summary.js";
import { HOUR, MINUTE } from "../../src/common/units.js";
import { blockDir, existing, NO_JVMS, newRoot, OLD, placed, plant, plantOutput, setAge, sweepOf } from "./support.js";

const NEVER_ENOUGH = { minFree: { share: 1 }, minAge: HOUR };
const SPACE = { freeBytes: 100, totalBytes: 1000, usableBytes: 950, freeInodes: 50, totalInodes: 200 };

function logOf(report: SweepReport): string {
  const lines: string[] = [];
  logTrouble(report, pino({}, { write: (line) => lines.push(JSON.parse(line).msg) }));
  return lines.join("\n");
}

test.each([false, true])("the oldest outputs go first, across executors and rounds (dry run: %s)", async (dryRun) => {
  const root = newRoot();
  const dirs = [blockDir(root), blockDir(root)];
  const stale = plantOutput(dirs.slice(1), 99);
  const outputs = Array.from({ length: 9 }, (_, n) => plantOutput(dirs.slice(n % 2, (n % 2) + 1), n, (11 - n) * HOUR));
  const order: string[] = [];
  const report = await sweepOf([root], {
    dryRun,
    pressure: NEVER_ENOUGH,
    limits: { outputsPerRound: 2 },
    onRemove: (path) => order.push(path),
  });
  expect(order.filter((path) => path.endsWith(".data"))).toEqual([stale, ...outputs].map(({ data }) => data));
  expect(report.removed.byReason).toMatchObject({ stale: { files: 3 }, pressure: { files: 27 } });
  expect(report.shortages).toMatchObject([{ removed: { files: 27 } }]);
});

test("outputs whose later reads may have left no trace go too, but last", async () => {
  const root = newRoot();
  const dirs = [blockDir(root)];
  const [neverRead, readFirst, readLater] = [
    plantOutput(dirs, 0, 2 * HOUR),
    plantOutput(dirs, 1),
    plantOutput(dirs, 2),
  ];
  setAge(readLater.data, OLD, 4 * HOUR);
  setAge(readFirst.data, OLD, 5 * HOUR);
  const order: string[] = [];
  await sweepOf([root], { pressure: NEVER_ENOUGH, onRemove: (path) => order.push(path) });
  expect(order.filter((path) => path.endsWith(".data"))).toEqual([neverRead.data, readFirst.data, readLater.data]);
});

test("what was used within --min-age stays, as do a live owner's files, and the log says so", async () => {
  const root = newRoot();
  const dirs = [blockDir(root)];
  const [young, read, freshIndex] = [plantOutput(dirs, 0, 59 * MINUTE), plantOutput(dirs, 1), plantOutput(dirs, 2)];
  setAge(read.data, OLD, 59 * MINUTE);
  setAge(freshIndex.index, MINUTE);
  const singles = ["rdd_1_1", `temp_local_${randomUUID()}`].map((name) => plant(placed(dirs, name), 5 * HOUR));
  const kept = [...young.all, ...read.all, ...freshIndex.all, ...singles];
  const report = await sweepOf([root], { pressure: NEVER_ENOUGH });
  expect(existing(kept)).toEqual(kept);
  expect(logOf(report)).toMatch(/nothing could go;.*--min-age keeps 9 files \(90B\); running JVMs may need 2 files/);
});

test("a dead owner's spills and cached blocks go, and then --min-age is not blamed", async () => {
  const root = newRoot();
  const dirs = [blockDir(root)];
  const singles = ["rdd_1_1", `temp_local_${randomUUID()}`].map((name) => plant(placed(dirs, name), 5 * HOUR));
  const log = logOf(await sweepOf([root], { pressure: NEVER_ENOUGH, host: NO_JVMS }));
  expect(existing(singles)).toEqual([]);
  expect(log).toContain("2 files (20B) had to be deleted");
  expect(log).not.toContain("--min-age");
});

test.each([undefined, { minFree: { bytes: 1 }, minAge: HOUR }])(
  "with room, or unasked, only stale files go",
  async (pressure) => {
    const root = newRoot();
    const { all } = plantOutput([blockDir(root)], 0, 5 * HOUR);
    expect((await sweepOf([root], { pressure })).shortages).toEqual([]);
    expect(existing(all)).toEqual(all);
  },
);

test.each([
  [{ share: 0.1 }, SPACE, { bytes: 95, inodes: 20 }],
  [{ bytes: 475 }, SPACE, { bytes: 475, inodes: 100 }],
  [{ share: 0.1 }, { ...SPACE, totalInodes: 0 }, { bytes: 95, inodes: 0 }],
])("%j of %j is %j", (minFree, space, room) => {
  expect(wantedRoom(minFree, space)).toEqual(room);
});

test("roots on one device share their space, unless project quotas part them", () => {
  const root = (path: string, device: number) => ({ path, device, atime: "relatime", shared: false }) as const;
  const volumes = volumesOf(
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
