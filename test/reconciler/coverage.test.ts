import { describe, expect, test } from "vitest";
import { HOUR, MINUTE, SECOND } from "../../src/common/units.js";
import { CLEANER, inLayout, onPort, SERVICE } from "../support/apps.js";
import { agentIn, codesIn, convergedRig, EVERY_KIND, host, noticeIn, rig } from "../support/rig.js";

describe.each(EVERY_KIND)("Marathon $profile, $layout layout", ({ profile, layout }) => {
  const service = inLayout(SERVICE, layout);
  const fleet = (agents = 4) => convergedRig({ profile, agents, apps: [service] });

  test("agents go 3, 6, 4 with no surviving task restarted", async () => {
    const r = await fleet(3);
    for (let added = 0; added < 3; added++) r.sim.agents.add();
    expect((await r.pass()).writes).not.toEqual([]);
    await r.converge();
    expect(r.served()).toHaveLength(6);

    r.sim.agents.crash(host(1));
    r.sim.agents.shutDown(host(5));
    await r.run(2 * MINUTE);
    const report = await r.converge();
    expect(report.apps[0]?.fleet).toMatchObject({ total: 4, covered: 4 });
    r.sim.advance(HOUR);
    expect(r.served()).toEqual([2, 3, 4, 6].map(host));
    expect(r.restarted()).toEqual([]);
    expect((await r.pass()).writes).toEqual([]);
  });

  test("a partition that heals within the grace period costs no restart", async () => {
    const r = await fleet();
    r.sim.agents.partition(host(2));
    const report = await r.run(150 * SECOND);
    expect(agentIn(report, host(2))).toMatchObject({ state: "leaving", reason: { code: "unreachable" } });
    r.sim.agents.comeBack(host(2));
    await r.run(10 * MINUTE);
    expect([r.sim.record.stops, r.sim.record.writes]).toEqual([[], []]);
  });

  test("an agent that joins while another is unreachable is covered at once", async () => {
    const r = await fleet();
    r.sim.agents.partition(host(2));
    await r.run(100 * SECOND);
    r.sim.agents.add();
    await r.run(15 * SECOND);
    expect(r.served()).toContain(host(5));
    expect(r.restarted()).toEqual([]);
  });

  test.each(["rebirth", "comeBack"] as const)(
    "a crashed agent is covered again after %s, without waiting",
    async (how) => {
      const r = await fleet();
      r.sim.agents.crash(host(2));
      await r.run(100 * SECOND);
      r.sim.agents[how](host(2));
      await r.run(30 * SECOND);
      expect(r.served()).toHaveLength(4);
      await r.converge();
      expect(r.restarted()).toEqual([]);
    },
  );

  test("a retired agent that returns is covered again", async () => {
    const r = await fleet();
    r.sim.agents.crash(host(2));
    await r.run(5 * MINUTE);
    r.sim.agents.rebirth(host(2));
    await r.run(15 * SECOND);
    expect(r.served()).toHaveLength(4);
    expect(r.restarted()).toEqual([]);
  });

  test.each(["drain", "markGone"] as const)(
    "after %s no other task stops, and the next agent is covered",
    async (how) => {
      const r = await fleet();
      r.sim.agents[how](host(1));
      const report = await r.run(15 * MINUTE);
      expect(report.converged).toBe(true);
      expect(report.apps[0]?.fleet?.spare).toBe(layout === "single" ? 1 : 0);
      r.sim.agents.add();
      await r.converge();
      expect(r.served()).toEqual([2, 3, 4, 5].map(host));
      expect(r.restarted()).toEqual([]);
    },
  );

  test("a deactivated agent and one in maintenance keep their tasks", async () => {
    const r = await fleet();
    r.sim.agents.deactivate(host(1));
    r.sim.agents.scheduleMaintenance(host(2));
    const report = await r.run(10 * MINUTE);
    expect(agentIn(report, host(1))).toMatchObject({ state: "covered", reason: { code: "deactivated" } });
    expect(agentIn(report, host(2))).toMatchObject({ state: "covered", reason: { code: "maintenance" } });
    expect(r.sim.record.writes).toEqual([]);
  });

  test("losing most of the fleet at once holds until it is allowed", async () => {
    const r = await fleet();
    for (const number of [1, 2, 3]) r.sim.agents.partition(host(number));
    const report = await r.run(8 * MINUTE);
    expect(noticeIn(report, "shed-limit")).toContain("--max-shed 75%");
    expect(r.sim.record.writes).toEqual([]);
    r.configure({ maxShed: 0.75 });
    expect((await r.converge()).apps[0]?.fleet).toMatchObject({ total: 1, covered: 1 });
  });

  test("no phase of a Mesos failover causes a write, even with a departure due", async () => {
    const r = await fleet();
    r.sim.agents.crash(host(4));
    await r.run(150 * SECOND);
    const failover = r.sim.masters.beginFailover();
    r.sim.advance(2 * MINUTE);
    await expect(r.pass()).rejects.toThrow(/Mesos/);
    failover.noLeader();
    failover.elect();
    await expect(r.pass()).rejects.toThrow(/Mesos/);
    failover.recover();
    failover.reregister([host(1)]);
    const report = await r.run(5 * MINUTE);
    expect(codesIn(report)).toContain("mesos-doubt");
    failover.reregister();
    await r.run(MINUTE);
    expect(r.sim.record.writes).toEqual([]);
    await r.converge();
    expect(r.served()).toHaveLength(3);
    expect(r.restarted()).toEqual([]);
  });

  test("reservations hidden by an ACL take no task away", async () => {
    const r = await fleet();
    r.sim.masters.hideReservations(["shuffle"]);
    r.sim.agents.add();
    const report = await r.run(10 * MINUTE);
    expect(agentIn(report, host(5))?.reason?.message).toContain("VIEW_ROLE");
    expect(report.converged).toBe(false);
    expect(r.sim.record.writes).toEqual([]);
  });

  test("a task on an agent that has left the role is removed by name", async () => {
    const r = await convergedRig({ profile, apps: [{ ...inLayout(CLEANER, layout), acceptedResourceRoles: ["*"] }] });
    expect(r.sim.agents.reserve(host(1), {})).toBe(true);
    await r.converge();
    r.sim.advance(HOUR);
    expect(r.served(CLEANER.id)).toEqual([2, 3, 4].map(host));
    expect(r.restarted()).toEqual([host(1)]);
  });

  test("two services and the cleaner fit the published reservation", async () => {
    const apps = [service, onPort(service, 7338), inLayout(CLEANER, layout)];
    const r = await convergedRig({ profile, apps });
    expect(apps.map(({ id }) => r.served(id).length)).toEqual([4, 4, 4]);
  });

  test("of two fleets that want the same room, one gets it and nothing is left pending", async () => {
    const big = { ...service, cpus: 1.5 };
    const r = await rig({ profile, apps: [big, onPort(big, 7338)] });
    await r.run(MINUTE);
    expect(r.sim.tasks()).toHaveLength(4);
    expect(
      r.sim.marathon
        .appIds()
        .map((id) => r.sim.marathon.pending(id))
        .filter(Boolean),
    ).toEqual([]);
  });

  test("a role that this Marathon cannot use is refused before any write", async () => {
    const r = await rig({ profile, marathonRole: "*", apps: [service] });
    expect(noticeIn((await r.pass()).plan.report, "role-unusable")).toContain("--mesos_role shuffle");
    expect(r.sim.record.writes).toEqual([]);
  });

  test("a scale-up whose agent dies does not keep the app locked", async () => {
    const r = await fleet();
    r.sim.agents.add();
    await r.pass();
    r.sim.agents.crash(host(5));
    await r.run(10 * MINUTE);
    expect(r.sim.marathon.locked()).toEqual([]);
    expect(r.restarted()).toEqual([]);
  });

  test("the number of requests in a pass does not grow with the agents", async () => {
    const counts = [];
    for (const agents of [2, 20]) {
      const r = await fleet(agents);
      await r.pass();
      counts.push(r.sim.record.requests.length);
    }
    expect(counts).toEqual([9, 9]);
  });
});
