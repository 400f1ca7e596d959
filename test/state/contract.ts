import { setTimeout } from "node:timers/promises";
import { expect, test } from "vitest";
import { z } from "zod";
import { increment, openTally, startWorker, TALLY, takeLock } from "./tally.js";

const PATIENTLY = { timeout: 60_000, interval: 100 };

/** What every store that outlives its process promises. */
export function storeContract(freshLocation: () => string): void {
  test("a location that was never written reads as empty", async () => {
    expect(await (await openTally(freshLocation())).read()).toEqual({ count: 0 });
  });

  test("what one store writes, another reads", async () => {
    const location = freshLocation();
    const written = { count: 7, notes: JSON.parse('{"agent-é.example.test": "line\\nbreak \\ud800"}') };
    expect(await (await openTally(location)).update(() => written)).toEqual(written);
    expect(await (await openTally(location)).read()).toEqual(written);
  });

  test("a change that throws, or that could not be read back, leaves the state and the store as they were", async () => {
    const store = await openTally(freshLocation());
    await store.update(increment);
    await expect(store.update(() => JSON.parse("{"))).rejects.toThrow(SyntaxError);
    await expect(store.update(() => ({ count: Number.POSITIVE_INFINITY }))).rejects.toThrow("invalid at state.count");
    expect(await store.update(increment)).toEqual({ count: 2 });
  });

  test("a newer format is reported and kept; an older one is read", async () => {
    const location = freshLocation();
    await (await openTally(location)).update(increment);
    const older = await openTally(location, undefined, { ...TALLY, version: 1 });
    await expect(older.read()).rejects.toThrow(/format version 2.*upgrade shuffle-operator/);
    await expect(older.update(increment)).rejects.toThrow("format version 2");
    expect(await (await openTally(location, undefined, { ...TALLY, version: 3 })).read()).toEqual({ count: 1 });
  });

  test("a document that fails its schema is reported and kept", async () => {
    const location = freshLocation();
    await (await openTally(location)).update(increment);
    const picky = await openTally(location, undefined, { ...TALLY, schema: z.object({ count: z.number().min(5) }) });
    await expect(picky.update(() => ({ count: 9 }))).rejects.toThrow("corrupt (unexpected value at state.count)");
    expect(await (await openTally(location)).read()).toEqual({ count: 1 });
  });

  test("concurrent updates from the writer and other processes are each applied once", async () => {
    const location = freshLocation();
    const store = await openTally(location);
    await takeLock(store);
    const workers = await Promise.all([1, 2, 3].map(() => startWorker(location)));
    const times = Array.from({ length: 15 });
    const counts = await Promise.all([
      ...workers.flatMap((worker) => times.map(async () => Number(await worker.ask("increment")))),
      ...times.map(async () => (await store.update(increment)).count),
    ]);
    expect(counts.sort((a, b) => a - b)).toEqual(Array.from({ length: 60 }, (_, index) => index + 1));
  });

  test("kill -9 in a run of writes loses no acknowledged one, and leaves nothing locked", async () => {
    const location = freshLocation();
    const store = await openTally(location);
    await store.update(() => ({ count: 0, notes: { padding: "x".repeat(500_000) } }));
    for (let round = 0; round < 8; round++) {
      const worker = await startWorker(location);
      let acknowledged = await worker.ask("incrementForEver");
      await setTimeout(round * 3);
      await worker.kill();
      for (let line = await worker.next(); line !== undefined; line = await worker.next()) acknowledged = line;
      const { count } = await store.update(increment);
      expect([1, 2]).toContain(count - Number(acknowledged));
    }
  });

  test("the lock has one holder, who is named, until it is released", async () => {
    const location = freshLocation();
    const [first, second] = [await openTally(location), await openTally(location)];
    const lock = await takeLock(first);
    const refusal = { held: false, holder: expect.stringContaining(`process ${process.pid} on `) };
    expect(await second.lock()).toEqual(refusal);
    expect(await first.lock()).toEqual(refusal);
    expect(await lock.confirm()).toBe(true);

    await lock.release();
    const next = await takeLock(second);
    await lock.release();
    expect([await lock.confirm(), await next.confirm()]).toEqual([false, true]);
    expect(await first.update(increment)).toEqual({ count: 1 });
  });

  test("closing frees the lock and lets the process end", async () => {
    const location = freshLocation();
    const worker = await startWorker(location);
    expect(await worker.ask("lock")).toBe("true");
    worker.child.stdin.end();
    expect(await worker.exited).toEqual([0, null]);
    expect((await (await openTally(location)).lock()).held).toBe(true);
  });

  test("of the contenders for a killed holder's lock, exactly one wins", async () => {
    const location = freshLocation();
    let workers = await Promise.all([1, 2, 3, 4, 5].map(() => startWorker(location)));
    while (workers.length > 1) {
      let answers: (string | undefined)[] = [];
      await expect
        .poll(async () => {
          answers = await Promise.all(workers.map((worker) => worker.ask("lock")));
          return answers;
        }, PATIENTLY)
        .toContain("true");
      expect(answers.filter((answer) => answer !== "false")).toEqual(["true"]);
      const winner = workers[answers.indexOf("true")];
      expect(await winner?.ask("confirm")).toBe("true");
      await winner?.kill();
      workers = workers.filter((worker) => worker !== winner);
    }
  });

  test("contenders that take and release the lock never overlap", async () => {
    const location = freshLocation();
    const holders = new Set<number>();
    const seen: number[] = [];
    const contend = async (id: number) => {
      const store = await openTally(location);
      while (seen.length < 60) {
        const attempt = await store.lock();
        if (!attempt.held) continue;
        holders.add(id);
        expect(await attempt.lock.confirm()).toBe(true);
        seen.push(holders.size);
        holders.delete(id);
        await attempt.lock.release();
      }
    };
    await Promise.all([1, 2, 3, 4].map(contend));
    expect(new Set(seen)).toEqual(new Set([1]));
  });
}
