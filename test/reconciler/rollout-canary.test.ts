/** A bad commit costs one host. The shipped descriptors and the default settings are used, on eight agents. */

import { describe, expect, test } from "vitest";
import { HOUR, MINUTE, SECOND } from "../../src/common/units.js";
import type { AppDefinition } from "../../src/descriptor/types.js";
import { broken, CLEANER, inLayout, RECIPE, release, SERVICE } from "../support/apps.js";
import { agentIn, codesIn, convergedRig, EVERY_KIND, host, noticeIn, type Rig } from "../support/rig.js";

const hosts = (...numbers: number[]) => numbers.map(host);
const ALL = hosts(1, 2, 3, 4, 5, 6, 7, 8);

function hostsOn(r: Rig, number: number, fleetId = SERVICE.id): string[] {
  return r
    .tasks(fleetId)
    .flatMap(({ app, hostname }) => (app.env?.RELEASE === String(number) ? hostname : []))
    .sort();
}

describe.each(EVERY_KIND)("Marathon $profile, $layout layout", ({ profile, layout }) => {
  const [service, cleaner] = [inLayout(SERVICE, layout), inLayout(CLEANER, layout)];
  const fleetOf = (app: AppDefinition, agents = 8) => convergedRig({ profile, agents, apps: [release(app, 1)] });

  test("a release that dies a minute after each start reaches one host, and is undone", async () => {
    const r = await fleetOf(service);
    r.sim.workload.behave(({ app }) => app.env?.RELEASE === "2", { exitsAfter: MINUTE });
    r.commit(release(service, 2));
    const report = await r.converge();
    expect([codesIn(report).includes("rejected"), report.blacklist]).toEqual([true, []]);
    expect(new Set(r.sim.record.stops.map(({ hostname }) => hostname))).toEqual(new Set(hosts(1)));
    expect(hostsOn(r, 1)).toEqual(ALL);
  });

  test("a release that exits at once restarts one healthy task, whose host is back within a minute", async () => {
    const r = await fleetOf(service);
    r.commit(broken(service));
    await r.run(MINUTE);
    expect(r.served()).toEqual(ALL);
    await r.converge();
    expect([r.restarted(), r.fewestServed, hostsOn(r, 1)]).toEqual([hosts(1), 7, ALL]);
  });

  test("a cleaner's release that exits at once leaves the other seven running", async () => {
    const r = await fleetOf(cleaner);
    const before = r.tasks(CLEANER.id).map(({ id }) => id);
    r.commit(broken(cleaner));
    expect(codesIn(await r.converge())).toContain("rejected");
    expect(r.tasks(CLEANER.id).filter(({ id }) => before.includes(id)).length).toBeGreaterThanOrEqual(7);
    expect(hostsOn(r, 1, CLEANER.id)).toEqual(ALL);
  });

  test("a deactivated agent and one in maintenance hold up no other, and are updated when they return", async () => {
    const r = await fleetOf(service);
    r.sim.agents.deactivate(host(1));
    r.sim.agents.scheduleMaintenance(host(5));
    r.commit(release(service, 2));
    const report = await r.run(10 * MINUTE);
    expect(hostsOn(r, 2)).toEqual(hosts(2, 3, 4, 6, 7, 8));
    expect(noticeIn(report, "roll-held")).toContain(`waits only for ${host(1)}, ${host(5)}`);
    expect(report.apps[0]?.fleet?.rollout?.restarting).toBe(0);
    r.sim.agents.reactivate(host(1));
    r.sim.agents.cancelMaintenance(host(5));
    await r.converge();
    expect([hostsOn(r, 2), r.restarted()]).toEqual([ALL, ALL]);
  });

  test("an unreachable agent holds up no other, and is updated when it returns", async () => {
    const r = await fleetOf(service, 4);
    r.configure({ grace: HOUR });
    r.sim.agents.partition(host(1));
    await r.run(2 * MINUTE);
    r.commit(release(service, 2));
    await r.run(5 * MINUTE);
    expect(hostsOn(r, 2)).toEqual(hosts(2, 3, 4));
    r.sim.agents.comeBack(host(1));
    await r.converge();
    expect(hostsOn(r, 2)).toEqual(hosts(1, 2, 3, 4));
  });

  test("a service that loses its executors on a restart waits on the two hosts that a live job has used", async () => {
    const forgetful = inLayout(RECIPE, layout);
    const r = await fleetOf(forgetful);
    r.sim.advance(10 * MINUTE);
    const job = r.sim.startSpark("nightly");
    for (const hostname of hosts(1, 4)) job.run(hostname);
    job.finish(host(4));
    r.commit(release(forgetful, 2));
    const report = await r.run(15 * MINUTE);
    expect(r.restarted()).toEqual(hosts(2, 3, 5, 6, 7, 8));
    expect(agentIn(report, host(4))?.reason?.code).toBe("busy");
    job.end();
    await r.converge();
    expect([hostsOn(r, 2), r.restarted()]).toEqual([ALL, ALL]);
  });

  test("a release that passes its canary and then fails on several hosts is undone, and no agent is blamed", async () => {
    const r = await fleetOf(service);
    r.sim.workload.behave(({ app }) => app.env?.RELEASE === "2", { exitsAfter: 3 * MINUTE });
    r.commit(release(service, 2));
    const banned = new Set<string>();
    const report = await r.run(30 * MINUTE, ({ plan }) => {
      for (const { hostname } of plan.report.blacklist) banned.add(hostname);
      return false;
    });
    expect(noticeIn(report, "rejected")).toContain("passed its canary, and then failed");
    expect([[...banned], hostsOn(r, 1)]).toEqual([[], ALL]);
  });

  test.each([0, 30, 135])("an agent that joins %i s into a rollout is served within a minute", async (after) => {
    const r = await fleetOf(service);
    r.commit(release(service, 2));
    await r.run(after * SECOND);
    r.sim.agents.add();
    await r.run(50 * SECOND, () => r.served().includes(host(9)));
    expect(r.served()).toContain(host(9));
    await r.converge();
    expect(hostsOn(r, 2)).toEqual([...ALL, host(9)]);
  });

  test("a fleet with no port is paced, covers an agent that joins, and ends with one task on each host", async () => {
    const r = await fleetOf(cleaner, 6);
    r.commit(release(cleaner, 2));
    await r.run(MINUTE);
    expect(hostsOn(r, 2, CLEANER.id)).toHaveLength(1);
    r.sim.agents.add();
    await r.run(50 * SECOND);
    expect(r.served(CLEANER.id)).toContain(host(7));
    await r.converge();
    expect([hostsOn(r, 2, CLEANER.id), r.served(CLEANER.id)]).toEqual([ALL.slice(0, 7), ALL.slice(0, 7)]);
  });

  test("maxUnavailable as a share follows the size of the fleet", async () => {
    const r = await fleetOf(service);
    r.configure({ rollout: { maxUnavailable: { share: 0.3 } } });
    r.commit(release(service, 2));
    await r.converge();
    expect([r.fewestServed, r.restarted()]).toEqual([6, ALL]);
  });
});
