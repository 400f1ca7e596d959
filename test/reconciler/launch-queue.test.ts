/** On Marathon 1.7 a cancel empties the launch queue, and the operator has to fill it again. */

import { describe, expect, test } from "vitest";
import { HOUR, MINUTE } from "../../src/common/units.js";
import { inLayout, SERVICE } from "../support/apps.js";
import { convergedRig, host, LAYOUTS, type Rig } from "../support/rig.js";

const taskOn = (r: Rig, number: number) => r.tasks().find(({ hostname }) => hostname === host(number));

describe.each(LAYOUTS)("as %s", (layout) => {
  const options = { profile: "1.7" as const, agents: 3, apps: [inLayout(SERVICE, layout)] };

  test("an agent that returns just after its launch was cancelled is served within a minute", async () => {
    const r = await convergedRig({ ...options, timings: { scaleCheckInterval: HOUR } });
    r.sim.agents.add();
    await r.pass();
    r.sim.agents.deactivate(host(4));
    await r.run(3 * MINUTE, ({ plan }) => plan.actions.some(({ call }) => call.kind === "cancel"));
    r.sim.agents.reactivate(host(4));
    await r.run(MINUTE);
    expect([r.served().length, r.restarted()]).toEqual([4, []]);
  });

  test("a host that failed and is then declined starts no endless round of cancels", async () => {
    const r = await convergedRig({ ...options, marathonFlags: { drainingSeconds: 7200 } });
    r.sim.agents.add();
    await r.pass();
    while (!taskOn(r, 4)) r.sim.advance(100);
    r.sim.agents.scheduleMaintenance(host(4), { start: r.sim.clock.now() + HOUR });
    r.sim.workload.crash(taskOn(r, 4)?.id ?? "");
    r.sim.record.clear();
    await r.run(20 * MINUTE);
    expect(r.sim.record.writes.map(({ method }) => method)).toEqual(["DELETE"]);
  });
});
