import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { MEMORY_FORMAT } from "../../src/state/schema.js";
import { openStore } from "../../src/state/store.js";

test("state that was stored in format 1 opens, whole", async () => {
  const dir = "test/fixtures/state/format-1";
  const store = await openStore(dir, MEMORY_FORMAT);
  expect(await store.read()).toEqual(JSON.parse(readFileSync(`${dir}/state.json`, "utf8")).state);
});
