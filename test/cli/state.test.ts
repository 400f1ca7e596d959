/** Backing up and restoring the state, and doing without it. */

import { existsSync, statSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { HOUR, MINUTE } from "../../src/common/units.js";
import { emptyState } from "../../src/fleet/model/state.js";
import { STATE_FORMAT } from "../../src/state/schema.js";
import { openStore } from "../../src/state/store.js";
import { inLayout, release, SERVICE } from "../support/apps.js";
import { scratchDir } from "../support/files.js";
import { runInProcess } from "../support/in-process.js";
import { convergedRig, LAYOUTS } from "../support/rig.js";

/** The state of a converged fleet, in a directory that the command can open. */
async function stateOnDisk() {
  const state = await (await convergedRig()).operator.store.read();
  const store = await openStore(scratchDir(), STATE_FORMAT);
  onTestFinished(() => store.close());
  await store.update(() => state);
  return store;
}

test("a backup is private, and restores the same state somewhere else", async () => {
  const store = await stateOnDisk();
  const [backup, restored] = [join(scratchDir(), "backups/monday"), scratchDir()];
  expect((await runInProcess(["state", "backup", backup, "--state", store.location])).code).toBe(0);
  expect(statSync(join(backup, "state.json")).mode & 0o777).toBe(0o600);

  const before = await store.read();
  await store.update(() => emptyState);
  const { stdout } = await runInProcess(["state", "restore", backup, "--state", store.location, "--json"]);
  expect([JSON.parse(stdout).apps, await store.read()]).toEqual([[SERVICE.id], before]);
  expect((await runInProcess(["state", "restore", backup, "--state", restored])).stdout).toContain(
    "the state of 1 app",
  );
});

test("a state is replaced only with --force, and never by nothing", async () => {
  const store = await stateOnDisk();
  const [before, other, misspelt] = [await store.read(), scratchDir(), join(scratchDir(), "bakcup")];
  await runInProcess(["blacklist", "add", "agent-9", "--state", other]);
  const restore = (...args: string[]) => runInProcess(["state", "restore", ...args, "--state", store.location]);
  expect(await restore(other)).toMatchObject({ code: 2, stderr: expect.stringContaining("--force") });
  expect(await restore(misspelt, "--force")).toMatchObject({ code: 2, stderr: expect.stringContaining("no state") });
  expect([await store.read(), existsSync(misspelt)]).toEqual([before, false]);

  expect((await restore(other, "--force")).code).toBe(0);
  expect(Object.keys((await store.read()).hosts)).toEqual(["agent-9"]);
});

test.each(LAYOUTS)("in the %s layout, neither an old state nor a lost one restarts a task", async (layout) => {
  const service = inLayout(SERVICE, layout);
  const r = await convergedRig({ apps: [service] });
  const { store } = r.operator;
  const backups = [emptyState, await store.read()];
  r.commit(release(service, 2));
  for (const duration of [0, MINUTE / 2, 2 * MINUTE]) {
    await r.run(duration);
    backups.push(await store.read());
  }
  await r.converge();
  r.commit(release(service, 3));
  await r.converge();
  r.sim.advance(HOUR);

  r.sim.record.clear();
  for (const backup of backups) {
    await store.update(() => backup);
    expect([(await r.converge()).converged, r.sim.record.writes]).toEqual([true, []]);
  }
});
