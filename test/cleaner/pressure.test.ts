import { randomUUID } from "node:crypto";
import { expect, test } from "vitest";
import { HOUR, MINUTE } from "../../src/common/units.js";
import { blockDir, existing, newRoot, OLD, placed, plant, plantOutput, setAge, sweepOf } from "./support.js";

const NEVER_ENOUGH = { minFree: { share: 1 }, minAge: HOUR };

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
  expect(report.shortages).toHaveLength(1);
});

test("nothing used within the floor age goes, nor temp files or cached blocks", async () => {
  const root = newRoot();
  const dirs = [blockDir(root)];
  const [young, read, freshIndex] = [
    plantOutput(dirs, 0, 59 * MINUTE),
    plantOutput(dirs, 1),
    plantOutput(dirs, 2, 2 * HOUR),
  ];
  setAge(read.data, OLD, 5 * HOUR);
  setAge(freshIndex.index, MINUTE);
  const singles = ["rdd_1_1", `temp_local_${randomUUID()}`].map((name) => plant(placed(dirs, name), 5 * HOUR));
  const kept = [...young.all, ...read.all, ...freshIndex.all, ...singles];
  await sweepOf([root], { pressure: NEVER_ENOUGH });
  expect(existing(kept)).toEqual(kept);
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
