/** The cluster changes while a pass is still reading it. */

import { describe, expect, test } from "vitest";
import { MINUTE, SECOND } from "../../src/common/units.js";
import { inLayout, RECIPE, release, SERVICE } from "../support/apps.js";
import { convergedRig, host, type Rig } from "../support/rig.js";

/** The next request for this path takes `delay` to arrive. */
function holdUp(r: Rig, path: string, delay: number): void {
  let held = false;
  for (const [address, serve] of r.sim.handlers) {
    r.sim.handlers.set(address, (request) => {
      if (!held && request.path === path) {
        held = true;
        r.sim.advance(delay);
      }
      return serve(request);
    });
  }
}

describe("a slow reading", () => {
  test("does not take a write that arrives meanwhile for lost", async () => {
    const r = await convergedRig();
    r.sim.faults.inject({ kind: "late", after: 40 * SECOND }, { path: "/v2/tasks/delete?scale=true" });
    r.sim.agents.crash(host(1));
    await r.run(10 * MINUTE, ({ writes }) => writes.length > 0);
    r.sim.advance(38 * SECOND);
    holdUp(r, "/v2/deployments", 10 * SECOND);
    await r.run(10 * MINUTE);
    expect([r.sim.marathon.app(SERVICE.id)?.instances, r.restarted()]).toEqual([3, []]);
  });

  test("is not acted on once it is out of date", async () => {
    const r = await convergedRig();
    r.sim.agents.add();
    holdUp(r, "/v2/deployments", 25 * SECOND);
    await expect(r.pass()).rejects.toThrow("too long to act on");
    expect(r.sim.record.writes).toEqual([]);
  });

  test("of the task history keeps no new agent waiting", async () => {
    const service = inLayout(RECIPE, "per-agent");
    const r = await convergedRig({ apps: [service] });
    r.commit(release(service, 2));
    r.sim.agents.add();
    holdUp(r, "/master/frameworks", 25 * SECOND);
    expect((await r.pass()).writes.map(({ why }) => why)).toContain(`create an app to cover ${host(5)}`);
  });
});
