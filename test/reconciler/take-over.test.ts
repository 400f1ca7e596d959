import { expect, test } from "vitest";
import { HOUR, MINUTE, SECOND } from "../../src/common/units.js";
import { RECIPE, release } from "../support/apps.js";
import { noticeIn, rig } from "../support/rig.js";

test("a stalled roll with no health check, towards what git does not want, is defused, and its fix works", async () => {
  const r = await rig();
  r.deployByHand(RECIPE, 4);
  r.sim.workload.behave(() => true, { servesAfter: 8 * SECOND });
  const { body } = r.sim.marathon.send("PUT", `/v2/apps${RECIPE.id}`, { env: release(RECIPE, 2).env });
  r.sim.advance(MINUTE);
  r.commit(release(RECIPE, 3));
  r.configure({ takeOver: [(body as { deploymentId: string }).deploymentId] });
  expect(noticeIn(await r.run(10 * MINUTE), "roll-refused")).toContain(
    "first commit the definition that Marathon holds",
  );
  r.sim.advance(HOUR);
  expect([r.sim.marathon.locked(), r.restarted()]).toEqual([[], []]);

  r.configure({ allowRestart: [RECIPE.id] });
  for (const number of [2, 3]) {
    r.commit(release(RECIPE, number));
    await r.converge();
  }
  expect([r.releases(), r.fewestServed]).toEqual([["3"], 3]);
});
