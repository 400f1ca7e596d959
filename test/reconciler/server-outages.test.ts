/** Races and outages seen on real servers. Each happens in the simulator only when a test asks for it. */

import { describe, expect, test } from "vitest";
import { OperationError } from "../../src/common/errors.js";
import { HOUR, MINUTE, SECOND } from "../../src/common/units.js";
import { CLEANER, inLayout, release, SERVICE } from "../support/apps.js";
import { convergedRig, EVERY_KIND, host, type Rig } from "../support/rig.js";

const hosts = (count: number) => Array.from({ length: count }, (_, index) => host(index + 1));
const cleanersOf = (r: Rig) => r.tasks(CLEANER.id).map(({ id }) => id);

/** Passes every second, as a daemon that outlives its failures. Gives their messages. */
async function rideOut(r: Rig, duration: number): Promise<string[]> {
  const failures: string[] = [];
  for (let left = duration; left > 0; left -= SECOND) {
    await r.pass().catch((error: unknown) => {
      if (!(error instanceof OperationError)) throw error;
      failures.push(error.message);
    });
    r.sim.advance(SECOND);
    r.fewestServed = Math.min(r.fewestServed, r.served().length);
  }
  return failures;
}

/** Marathon's scale checks would bring a wrong count to light only later. */
async function settle(r: Rig): Promise<void> {
  await r.converge();
  r.sim.advance(HOUR);
  expect((await r.converge()).converged).toBe(true);
}

describe.for(EVERY_KIND)("Marathon $profile, $layout", ({ profile, layout }) => {
  const service = inLayout(SERVICE, layout);
  const start = (...others: (typeof SERVICE)[]) => convergedRig({ profile, apps: [service, ...others] });

  test("Marathon stays down for a while after the master fails over", async () => {
    const r = await start();
    r.sim.masters.failOver({ marathonDowntime: 30 * SECOND });
    await rideOut(r, 15 * SECOND);
    r.sim.agents.add();
    expect(await rideOut(r, 30 * SECOND)).toContainEqual(expect.stringContaining("Marathon"));
    await settle(r);
    expect(r.served()).toEqual(hosts(5));
    expect(r.restarted()).toEqual([]);
  });

  test("a master that restarts at once redirects to itself", async () => {
    const r = await start();
    r.sim.masters.failOver({ restart: true });
    expect(await rideOut(r, 15 * SECOND)).toContainEqual(expect.stringContaining("redirect"));
    expect(r.sim.record.writes).toEqual([]);
    r.sim.agents.add();
    await settle(r);
    expect(r.served()).toEqual(hosts(5));
    expect(r.restarted()).toEqual([]);
  });

  test("Marathon queues a new agent's instance twice", async () => {
    const r = await start();
    r.sim.marathon.queueNextStartTwice();
    r.sim.agents.add();
    await r.pass();
    expect(r.sim.marathon.appIds().flatMap((id) => r.sim.marathon.instances(id))).toHaveLength(6);
    await r.run(MINUTE);
    await settle(r);
    expect([r.served(), r.restarted()]).toEqual([hosts(5), []]);
  });

  test("Marathon launches a new agent's task, and loses the write that asked for it", async () => {
    const r = await start();
    r.sim.marathon.stopInNextWrite(20 * SECOND);
    r.sim.agents.add();
    await rideOut(r, MINUTE);
    await r.run(MINUTE);
    await settle(r);
    expect([r.served(), r.restarted()]).toEqual([hosts(5), []]);
  });

  test("Marathon runs a roll, and loses its definition", async () => {
    const r = await start(CLEANER);
    const cleaners = cleanersOf(r);
    r.sim.marathon.stopInNextWrite(20 * SECOND);
    r.commit(release(service, 1), CLEANER);
    expect(await rideOut(r, 10 * SECOND)).not.toEqual([]);
    expect(r.sim.marathon.locked().map((id) => r.sim.marathon.app(id)?.env?.RELEASE)).toEqual([undefined]);
    await rideOut(r, 20 * SECOND);
    await settle(r);
    expect(r.releases()).toEqual(["1"]);
    expect(r.served()).toEqual(hosts(4));
    expect(r.fewestServed).toBe(3);
    expect(cleanersOf(r)).toEqual(cleaners);
  });
});
