import { lstatSync, mkdirSync, rmSync, symlinkSync } from "node:fs";
import { dirname } from "node:path";
import fc from "fast-check";
import { expect, test } from "vitest";
import { DAY, HOUR, MINUTE } from "../../src/common/units.js";
import {
  createFile,
  createRoot,
  driverJvm,
  existing,
  JVMS_UNKNOWN,
  listRecursively,
  NO_JVMS,
  runSweep,
  setAge,
  sparkPath,
} from "./support.js";

const UUID = "0a13e9e8-2738-4791-a02f-4d3785900a0b";
const WHOLE = ["index", "data", "checksum.ADLER32"];

/** Few ids and few ages, so that different executors' outputs share both. */
const Output = fc.record({
  mapId: fc.nat(5),
  suffixes: fc.oneof({ arbitrary: fc.constant(WHOLE), weight: 4 }, { arbitrary: fc.subarray(WHOLE), weight: 1 }),
  age: fc.constantFrom(MINUTE, 11 * HOUR, 13 * HOUR, 3 * DAY, 5 * DAY),
  readAge: fc.option(fc.constantFrom(MINUTE, 13 * HOUR, 30 * HOUR, 40 * HOUR)),
});

const Junk = fc.record({
  place: fc.nat(),
  name: fc.oneof(
    fc.string({ unit: "grapheme", maxLength: 20 }).map((text) => `_${text.replace(/[/\0]/g, "")}`),
    fc.constantFrom("shuffle_7_7_0.data~", "shuffle_7_07_0.index", "rdd_7", "temp_local_7", "LOCK"),
  ),
  link: fc.option(fc.constantFrom("ff", "blockmgr-link", "shuffle_7_7_0.data", `${UUID}-0099`)),
});

const Forest = fc.record({
  rootCount: fc.integer({ min: 1, max: 3 }),
  executors: fc.array(
    fc.record({
      nest: fc.constantFrom("", `/${UUID}-0001/3`, `/spark-${UUID}/executor-${UUID}`),
      outputs: fc.uniqueArray(Output, { selector: ({ mapId }) => mapId, maxLength: 6 }),
      cached: fc.boolean(),
    }),
    { minLength: 1, maxLength: 4 },
  ),
  junk: fc.array(Junk, { maxLength: 6 }),
  host: fc.constantFrom(JVMS_UNKNOWN, NO_JVMS, { jvms: [driverJvm()] }),
  tableCapacity: fc.constantFrom(13, 1000),
});

test("on random trees it deletes what is stale, whole, and nothing else", async () => {
  const base = createRoot();
  const property = fc.asyncProperty(Forest, async ({ rootCount, executors, junk, host, tableCapacity }) => {
    rmSync(`${base}/run`, { recursive: true, force: true });
    const roots = Array.from({ length: rootCount }, (_, index) => `${base}/run/disk${index}`);
    const outside = dirname(createFile(`${base}/run/outside/ff/shuffle_7_7_0.data`));
    const mustStay = [outside, `${outside}/shuffle_7_7_0.data`];
    const planted: { mapId: number; paths: string[]; inUse: boolean; whole: boolean }[] = [];

    for (const [index, { nest, outputs, cached }] of executors.entries()) {
      const dirs = roots.map((root, disk) => `${root}${nest}/blockmgr-${index}-${disk}`);
      for (const dir of dirs) mkdirSync(dir, { recursive: true });
      for (const { mapId, suffixes, age, readAge } of outputs) {
        const paths = suffixes.map((suffix) => createFile(sparkPath(dirs, `shuffle_0_${mapId}_0.${suffix}`), age));
        const data = paths.find((path) => path.endsWith(".data"));
        const read = data !== undefined && readAge !== null && readAge < age;
        if (read) setAge(data, age, readAge);
        planted.push({
          mapId,
          paths,
          inUse: age < 12 * HOUR || (read && readAge < 36 * HOUR),
          whole: paths.length === 3,
        });
      }
      const block = cached ? [createFile(sparkPath(dirs, "rdd_1_1"))] : [];
      const mayBeOwned = host === JVMS_UNKNOWN || (host !== NO_JVMS && !nest.endsWith("/3"));
      if (mayBeOwned) mustStay.push(...block, ...dirs.flatMap((dir) => [dir, ...directoriesIn(dir)]));
      for (const dir of dirs) setAge(dir, 5 * DAY);
    }
    const places = roots.flatMap((root) => [root, ...directoriesIn(root)]);
    for (const { place, name, link } of junk) {
      const path = `${places[place % places.length]}/${link ?? name}`;
      if (mustStay.includes(path)) continue;
      if (link) symlinkSync(link.startsWith("blockmgr") ? dirname(outside) : outside, path);
      else createFile(path);
      mustStay.push(path);
    }

    const options = { host, limits: { tableCapacity } };
    const foretold = await runSweep(roots, { ...options, dryRun: true });
    const report = await runSweep(roots, options);

    expect(report).toMatchObject({ errors: [], removed: foretold.removed });
    expect(existing(mustStay)).toEqual(mustStay);
    for (const output of planted) {
      const namesakes = rootCount > 1 ? planted.filter(({ mapId }) => mapId === output.mapId) : [output];
      // Where fragments of namesakes are mixed, a checksum may be matched wrongly; no read needs one.
      const needed = output.paths.filter((path) => namesakes.every(({ whole }) => whole) || !path.includes("checksum"));
      if (output.inUse) expect(existing(needed)).toEqual(needed);
      else if (output.whole && !namesakes.some(({ inUse }) => inUse)) expect(existing(output.paths)).toEqual([]);
    }
  });
  await fc.assert(property, { seed: 5, numRuns: Number(process.env.RUNS ?? 150) });
});

function directoriesIn(dir: string): string[] {
  return listRecursively(dir).filter((path) => lstatSync(path).isDirectory());
}
