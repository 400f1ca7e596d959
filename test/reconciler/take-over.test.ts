import { expect, test } from "vitest";
import { HOUR, MINUTE, SECOND } from "../../src/common/units.js";
import { RECIPE, release } from "../support/apps.js";
import { rig } from "../support/rig.js";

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
