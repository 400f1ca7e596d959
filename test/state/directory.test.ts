import {
  chownSync,
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  renameSync,
  rmSync,
  statSync,
  utimesSync,
} from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { OperationError } from "../../src/common/errors.js";
import { memoryStore, UnwritableStateError } from "../../src/state/store.js";
import { scratchDir, writeFiles } from "../support/files.js";
import { storeContract } from "./contract.js";
import { increment, openTally, startWorker, takeLock } from "./tally.js";

describe("the store contract", () => storeContract(() => join(scratchDir(), "state")));

test("reading, and a change that changes nothing, create nothing", async () => {
  const dir = join(scratchDir(), "a/b");
  const store = await openTally(dir);
  await store.read();
  await store.update((tally) => tally);
  expect(existsSync(join(dir, ".."))).toBe(false);
});

test("only the owner can read the state, and nothing else is left behind", async () => {
  const dir = join(scratchDir(), "a/b");
  const store = await openTally(dir);
  await takeLock(store);
  await store.update(increment);
  await store.close();
  expect(readdirSync(dir)).toEqual(["state.json"]);
  expect(statSync(dir).mode & 0o777).toBe(0o700);
  expect(statSync(join(dir, "state.json")).mode & 0o777).toBe(0o600);
});

test.each([
  ["", "it is not JSON"],
  ['{"version":2,"state":{"password":hunter2', "it is not JSON"],
  ["\0\0\0\0", "it is not JSON"],
  ["null", "it has no format version and state"],
  ['{"count":1}', "it has no format version and state"],
  ['{"version":2,"state":{"count":"hunter2"}}', "unexpected value at state.count"],
])("a file holding %j is reported and kept", async (content, cause) => {
  const dir = scratchDir({ "state.json": content });
  const file = join(dir, "state.json");
  const error = await (await openTally(dir)).update(increment).catch((error) => error);
  expect(error).toBeInstanceOf(OperationError);
  expect(error.message).toContain(`${file} is corrupt (${cause})`);
  expect(error.message).not.toContain("hunter2");
  expect(readFileSync(file, "utf8")).toBe(content);
});

test("a directory that cannot be written says so, and still reads as empty", async () => {
  const store = await openTally(join(scratchDir({ file: "" }), "file/state"));
  await expect(store.lock()).rejects.toThrow(UnwritableStateError);
  await expect(store.update(increment)).rejects.toThrow(UnwritableStateError);
  expect(await store.read()).toEqual({ count: 0 });
});

test("a dead holder's lock is free although its process id is in use again", async () => {
  const dir = scratchDir();
  const worker = await startWorker(dir);
  await worker.ask("lock");
  await worker.kill();
  const [socket = ""] = readdirSync(join(dir, "writer.lock"));
  renameSync(join(dir, "writer.lock", socket), join(dir, "writer.lock", `${process.pid}-earlier`));
  expect((await (await openTally(dir)).lock()).held).toBe(true);
});

test.runIf(process.platform === "linux")("a suspended holder keeps its lock, however often it is asked", async () => {
  const dir = scratchDir();
  const worker = await startWorker(dir);
  await worker.ask("lock");
  worker.child.kill("SIGSTOP");
  const store = await openTally(dir);
  // More than the 511 visitors that a socket queues.
  for (let attempt = 0; attempt < 600; attempt++) expect((await store.lock()).held).toBe(false);
  worker.child.kill("SIGCONT");
  expect(await worker.ask("confirm")).toBe("true");
});

test("a writer whose lock was deleted stops writing until it has the lock again", async () => {
  const dir = scratchDir();
  const [store, rival] = [await openTally(dir), await openTally(dir)];
  const lock = await takeLock(store);
  rmSync(join(dir, "writer.lock"), { recursive: true });
  const rivalLock = await takeLock(rival);

  expect(await lock.confirm()).toBe(false);
  expect((await store.lock()).held).toBe(false);
  await expect(store.update(increment)).rejects.toThrow("lost the writer's lock");
  expect(await rivalLock.confirm()).toBe(true);

  await rivalLock.release();
  await takeLock(store);
  expect(await store.update(increment)).toEqual({ count: 1 });
});

test.runIf(process.platform === "linux")("the lock works under a path too long for a socket", async () => {
  const dir = join(scratchDir(), "long".repeat(40), "state");
  const worker = await startWorker(dir);
  const store = await openTally(dir);
  expect([await worker.ask("lock"), (await store.lock()).held]).toEqual(["true", false]);
  await worker.kill();
  expect((await store.lock()).held).toBe(true);
});

test("what a crash left behind is removed", async () => {
  const dir = scratchDir();
  writeFiles(dir, { "state.json.draft": '{"vers', "update.lock/1-restored": "" });
  mkdirSync(join(dir, ".claim-old"));
  utimesSync(join(dir, ".claim-old"), 0, 0);
  await (await openTally(dir)).update(increment);
  expect(readdirSync(dir)).toEqual(["state.json"]);
});

test.runIf(process.geteuid?.() === 0)("what root writes belongs to the directory's owner", async () => {
  const dir = scratchDir();
  chownSync(dir, 1234, 1234);
  const store = await openTally(dir);
  await takeLock(store);
  await store.update(increment);
  const owners = readdirSync(dir, { recursive: true }).map((name) => statSync(join(dir, String(name))).uid);
  expect(owners).toEqual([1234, 1234, 1234]);
});

test("the memory store keeps its state and has one writer", async () => {
  const store = memoryStore({ count: 3 });
  const lock = await takeLock(store);
  await store.update(increment);
  expect([await store.read(), (await store.lock()).held]).toEqual([{ count: 4 }, false]);
  await lock.release();
  expect([await lock.confirm(), (await store.lock()).held]).toEqual([false, true]);
});
