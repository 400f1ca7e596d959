/** An app that somebody else's deployment locks is left alone until it is taken over, also when that looks like our write. */

import { describe, expect, test } from "vitest";
import { HOUR, MINUTE, SECOND } from "../../src/common/units.js";
import { RECIPE, release, SERVICE } from "../support/apps.js";
import { codesIn, convergedRig, host, PROFILES, rig } from "../support/rig.js";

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

test("a stalled roll with no health check, towards what git does not want, is taken over one host at a time", async () => {
  const r = await rig();
  r.deployByHand(RECIPE, 4);
  r.sim.workload.behave(() => true, { servesAfter: 8 * SECOND });
  const { body } = r.sim.marathon.send("PUT", `/v2/apps${RECIPE.id}`, { env: release(RECIPE, 2).env });
  r.sim.advance(MINUTE);
  r.commit(release(RECIPE, 3));
  r.configure({ takeOver: [(body as { deploymentId: string }).deploymentId] });
  await r.converge();
  r.sim.advance(HOUR);
  expect([r.releases(), r.fewestServed, r.served().length]).toEqual([["3"], 3, 4]);
});
