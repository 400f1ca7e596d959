import { rm } from "node:fs/promises";
import { expect, test, vi } from "vitest";
import type { WriterLock } from "../../src/state/store.js";
import { scratchDir } from "../support/files.js";
import { openTally, takeLock } from "./tally.js";

// Still the real files: the spy only holds one contender back, in a gap too narrow to hit by chance.
vi.mock("node:fs/promises", async (importOriginal) => {
  const real = await importOriginal<typeof import("node:fs/promises")>();
  return { ...real, rm: vi.fn(real.rm) };
});

test("a contender that is slow to remove a dead holder's socket does not take the lock from the winner", async () => {
  const dir = scratchDir({ "writer.lock/1-dead": "" });
  const [slow, quick] = [await openTally(dir), await openTally(dir)];
  let won: WriterLock | undefined;
  vi.mocked(rm).mockImplementationOnce(async (...args) => {
    won = await takeLock(quick);
    await rm(...args);
  });

  expect((await slow.lock()).held).toBe(false);
  expect(await won?.confirm()).toBe(true);
});
