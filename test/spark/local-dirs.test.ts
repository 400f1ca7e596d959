import fc from "fast-check";
import { expect, test } from "vitest";
import { OperationError } from "../../src/common/errors.js";
import { MINUTE } from "../../src/common/units.js";
import { fetchLocalDirs } from "../../src/spark/local-dirs.js";
import { closedPort, dirsFrame, recorded, replyTo, serve } from "./support.js";

const APP = "f65a10e0-dc4c-4f17-8d93-5db25958e45a-0007";
const known = recorded("local dirs");
const unknown = recorded("the same, plus unknown");
const recordedDirs = new Map(Object.entries(known.dirs ?? {}));

/** Answers as the real service does: one unknown executor fails the request. */
async function serviceKnowing(dirs: ReadonlyMap<string, string[]>) {
  const asked: string[][] = [];
  const target = await serve((socket, request) => {
    const ids: string[] = [];
    for (let at = 21 + 1 + 4 + APP.length + 4; at < request.length; at += 4 + request.readInt32BE(at)) {
      ids.push(request.toString("utf8", at + 4, at + 4 + request.readInt32BE(at)));
    }
    asked.push(ids);
    const found = new Map([...dirs].filter(([id]) => ids.includes(id)));
    socket.write(replyTo(request, found.size === ids.length ? dirsFrame(found) : unknown.reply));
  });
  return { target, asked };
}

test("sends the recorded request and reads the recorded reply", async () => {
  const requests: Buffer[] = [];
  const target = await serve((socket, request) => {
    requests.push(replyTo(known.request, request));
    socket.write(replyTo(request, known.reply));
  });
  expect(await fetchLocalDirs(target, APP, ["0", "1"], MINUTE)).toEqual(recordedDirs);
  expect(requests).toEqual([known.request]);
});

test("asks for one executor at a time once an unknown one has failed the request", async () => {
  const { target, asked } = await serviceKnowing(recordedDirs);
  expect(await fetchLocalDirs(target, APP, ["0", "99", "1", "0"], MINUTE)).toEqual(recordedDirs);
  expect(asked).toEqual([["0", "99", "1"], ["0"], ["99"], ["1"]]);
});

test("splits a long list, and sends nothing for an empty one", async () => {
  const dirs = new Map(Array.from({ length: 250 }, (_, id) => [`${id}`, [`/data/blockmgr-${id}`]]));
  const { target, asked } = await serviceKnowing(dirs);
  expect(await fetchLocalDirs(target, APP, [], MINUTE)).toEqual(new Map());
  expect(await fetchLocalDirs(target, APP, [...dirs.keys()], MINUTE)).toEqual(dirs);
  expect(asked.map((ids) => ids.length)).toEqual([100, 100, 50]);
});

test("drops the directories of an executor that was not asked about", async () => {
  const target = await serve((socket, request) => socket.write(replyTo(request, known.reply)));
  expect([...(await fetchLocalDirs(target, APP, ["1"], MINUTE)).keys()]).toEqual(["1"]);
});

test.each(["2.4.8", "3.5.10, spark.authenticate=true"])("asks %s once, and says why it cannot tell", async (name) => {
  let requests = 0;
  const target = await serve((socket) => {
    requests++;
    socket.write(recorded("probe", name).reply);
  });
  await expect(fetchLocalDirs(target, APP, ["0", "1"], MINUTE)).rejects.toThrow("Spark 3.0+ without authentication");
  expect(requests).toBe(1);
});

test("fails when no service listens", async () => {
  await expect(fetchLocalDirs(await closedPort(), APP, ["0"], MINUTE)).rejects.toThrow(OperationError);
});

test("gives each executor exactly its own directories, whatever they are called", async () => {
  let dirs = new Map<string, string[]>();
  const target = await serve((socket) => socket.write(dirsFrame(dirs)));
  const text = fc.string({ unit: "grapheme" });
  const property = fc.asyncProperty(fc.array(fc.tuple(text, fc.array(text))), async (entries) => {
    dirs = new Map(entries);
    expect(await fetchLocalDirs(target, APP, [...dirs.keys()], MINUTE)).toEqual(dirs);
  });
  await fc.assert(property, { seed: 7337 });
});
