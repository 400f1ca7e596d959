/** The operator dies before each of a rollout's writes in turn, and another takes over from the stored state. */

import { describe, expect, test } from "vitest";
import { HOUR, MINUTE } from "../../src/common/units.js";
import type { AppDefinition } from "../../src/descriptor/types.js";
import { broken, release, SERVICE } from "../support/apps.js";
import { convergedRig, host, PROFILES } from "../support/rig.js";

describe.each(PROFILES)("a single app on Marathon %s", (profile) => {
  /** Neither that write nor any later one of its pass arrives, and no operator runs for longer than a scale check. */
  async function interrupted(next: AppDefinition, writesBefore: number) {
    const r = await convergedRig({
      profile,
      agents: 2,
      apps: [release(SERVICE, 1)],
      policy: { rollout: { canary: MINUTE } },
    });
    r.sim.faults.inject({ kind: "drop" }, { write: true, skip: writesBefore, times: Number.POSITIVE_INFINITY });
    r.commit(next);
    await r.run(5 * MINUTE, ({ writes }) => writes.some(({ result }) => result !== "done"));
    expect(r.sim.record.writes.length).toBeGreaterThan(writesBefore);
    r.sim.faults.clear();
    r.sim.advance(6 * MINUTE);
    await r.converge();
    r.sim.advance(HOUR);
    return r;
  }

  test.each([0, 1, 2, 3])("restarts each host once, after the operator dies before write %i", async (writesBefore) => {
    const r = await interrupted(release(SERVICE, 2), writesBefore);
    expect([r.releases(), r.restarted(), r.fewestServed]).toEqual([["2"], [host(1), host(2)], 1]);
  });

  test.each([1, 2, 3, 4])(
    "loses one host to a bad commit, after the operator dies before write %i",
    async (writesBefore) => {
      const r = await interrupted(broken(SERVICE), writesBefore);
      // Before 1.8 the undo's own roll can start a task on the emptied host, and goes on if nobody cancels it.
      const restarted = profile === "1.7" && writesBefore === 4 ? [host(1), host(2)] : [host(1)];
      expect([r.releases(), r.restarted(), r.served().length]).toEqual([["1"], restarted, 2]);
    },
  );
});
