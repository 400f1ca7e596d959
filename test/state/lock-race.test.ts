import fs from "node:fs/promises";
import { syncBuiltinESMExports } from "node:module";
import { expect, onTestFinished, test, vi } from "vitest";
import type { WriterLock } from "../../src/state/store.js";
import { scratchDir } from "../support/files.js";
import { openTally, takeLock } from "./tally.js";

test("a contender that is slow to remove a dead holder's socket does not take the lock from the winner", async () => {
  const dir = scratchDir({ "writer.lock/1-dead": "" });
  const [slow, quick] = [await openTally(dir), await openTally(dir)];
  let won: WriterLock | undefined;
  // Still the real files: the spy only holds one contender back, in a gap too narrow to hit by chance.
  const rm = vi.spyOn(fs, "rm").mockImplementationOnce(async (...args) => {
    won = await takeLock(quick);
    await fs.rm(...args);
  });
  syncBuiltinESMExports();
  onTestFinished(() => {
    rm.mockRestore();
    syncBuiltinESMExports();
  });

  expect((await slow.lock()).held).toBe(false);
  expect(await won?.confirm()).toBe(true);
});
