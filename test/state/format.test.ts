import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { STATE_FORMAT } from "../../src/state/schema.js";
import { openStore } from "../../src/state/store.js";

test("state that was stored in format 1 opens, whole", async () => {
  const dir = "test/fixtures/state/format-1";
  const store = await openStore(dir, STATE_FORMAT);
  const stored = JSON.parse(readFileSync(`${dir}/state.json`, "utf8")).state;
  // Its rollout had one deadline for all hosts, and each host that was serving gets it as its own.
  for (const { rollout } of Object.values<{ rollout?: Record<string, unknown> }>(stored.apps)) {
    if (!rollout) continue;
    rollout.trial = { "agent-1.example.test": rollout.downSince };
    delete rollout.downSince;
  }
  expect(await store.read()).toEqual(stored);
});
