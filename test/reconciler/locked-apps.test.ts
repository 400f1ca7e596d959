/** An app that somebody else's deployment locks is left alone, also when that looks like a write of ours. */

import { describe, expect, test } from "vitest";
import { MINUTE, SECOND } from "../../src/common/units.js";
import { SERVICE } from "../support/apps.js";
import { codesIn, convergedRig, host, PROFILES } from "../support/rig.js";

describe.each(PROFILES)("Marathon %s", (profile) => {
  test("an app is not created again while its deletion locks it", async () => {
    const r = await convergedRig({ profile });
    r.sim.marathon.send("DELETE", `/v2/apps${SERVICE.id}`);
    expect((await r.pass()).writes).toEqual([]);
    await r.converge();
    expect(r.served()).toHaveLength(4);
  });
});

test("a count that somebody sets long after we meant to is not taken for ours", async () => {
  const r = await convergedRig();
  r.sim.faults.inject({ kind: "drop" }, { method: "PATCH" });
  r.sim.agents.add();
  await r.pass();
  r.sim.agents.crash(host(5));
  r.sim.advance(10 * MINUTE);
  r.sim.marathon.send("PATCH", `/v2/apps${SERVICE.id}`, { instances: 5 });
  expect(codesIn((await r.pass()).plan.report)).toContain("locked");
});

test.each(PROFILES)("on %s, somebody's restart is not taken for a count whose answer was lost", async (profile) => {
  const r = await convergedRig({ profile });
  r.sim.faults.inject({ kind: "status", status: 500, applied: true }, { method: "PATCH" });
  r.sim.agents.add();
  await r.pass();
  r.sim.advance(30 * SECOND);
  expect(r.sim.marathon.send("POST", `/v2/apps${SERVICE.id}/restart`).status).toBe(200);
  expect(codesIn((await r.pass()).plan.report)).toContain("locked");
});
