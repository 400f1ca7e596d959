import { assert, describe, expect, test, vi } from "vitest";
import { HOUR, MINUTE, SECOND } from "../../src/common/units.js";
import { plan } from "../../src/fleet/plan.js";
import { observeAndPlan } from "../../src/reconciler/observe.js";
import { readSource } from "../../src/reconciler/read-source.js";
import { broken, CLEANER, inLayout, release, SERVICE, withEnv } from "../support/apps.js";
import { codesIn, convergedRig, EVERY_KIND, host, noticeIn } from "../support/rig.js";

describe.each(EVERY_KIND)("Marathon $profile, $layout layout", ({ profile, layout }) => {
  const service = inLayout(SERVICE, layout);
  const fleet = (agents = 4) => convergedRig({ profile, agents, apps: [release(service, 1)] });

  test.each([1, 2, 5])("a commit rolls through %i hosts one at a time, each once", async (agents) => {
    const r = await fleet(agents);
    r.commit(release(service, 2));
    await r.converge();
    expect(r.releases()).toEqual(["2"]);
    expect(r.restarted()).toEqual(r.served());
    expect(r.fewestServed).toBe(agents - 1);
  });

  test("a task that ends between the readings of Mesos and Marathon is not taken for another app's task that holds the port", async () => {
    const r = await fleet();
    const { mesos } = r.operator;
    assert(mesos);
    const earlier = await mesos.observe();
    r.commit(release(service, 2));
    await r.run(MINUTE, ({ writes }) => writes.some(({ why }) => why.includes(host(1))));
    vi.spyOn(mesos, "observe").mockResolvedValue(earlier);
    const seen = [];
    for (let waited = 0; waited < 2 * SECOND; waited += 100) {
      r.sim.advance(100);
      seen.push(...((await r.status()).apps[0]?.fleet?.agents ?? []));
    }
    expect(seen.filter(({ state }) => state === "ineligible")).toEqual([]);
    expect(seen.map(({ reason }) => reason?.message)).toContainEqual(expect.stringContaining("may still be stopping"));
  });

  test("maxUnavailable sets how many go at once", async () => {
    const r = await fleet(8);
    r.configure({ rollout: { maxUnavailable: 3 } });
    r.commit(release(service, 2));
    await r.converge();
    expect([r.releases(), r.fewestServed]).toEqual([["2"], 5]);
  });

  test("a commit to another file restarts nothing of the fleet", async () => {
    const r = await fleet();
    r.commit(release(service, 1), CLEANER);
    await r.converge();
    r.commit(release(service, 1), release(CLEANER, 2));
    await r.converge();
    expect(new Set(r.sim.record.stops.map(({ appId }) => appId))).toEqual(new Set([CLEANER.id]));
    expect(r.served(CLEANER.id)).toHaveLength(4);
  });

  test.each([1, 2])("a roll finishes with %i drained agents' instances spare", async (spares) => {
    const r = await fleet(4 + spares);
    for (let number = 1; number <= spares; number++) r.sim.agents.drain(host(number));
    await r.run(30 * SECOND);
    r.commit(release(service, 2));
    const report = await r.converge();
    expect([r.releases(), r.fewestServed, report.apps[0]?.fleet?.spare]).toEqual([["2"], 3, 0]);
    expect(r.restarted()).toEqual(r.served());
  });

  test.each([
    ["crashes", broken(service)],
    ["never listens", withEnv(service, { DEAF: "yes" })],
  ])("a commit whose task %s costs one host, and is not retried", async (_, commit) => {
    const r = await fleet();
    r.sim.workload.behave(({ app }) => app.env?.DEAF === "yes", "unhealthy");
    r.commit(commit);
    const report = await r.converge(15 * MINUTE);
    expect(noticeIn(report, "rejected")).toMatch(/its task on agent-\d\.example\.test/);
    expect([report.converged, report.blacklist]).toEqual([false, []]);
    expect([r.releases(), r.served().length, r.fewestServed]).toEqual([["1"], 4, 3]);
    r.sim.record.clear();
    await r.run(20 * MINUTE);
    expect(r.sim.record.writes).toEqual([]);

    r.commit(release(service, 3));
    expect((await r.converge()).converged).toBe(true);
    expect(r.releases()).toEqual(["3"]);
  });

  test.each([5, 20, 90])("a fixing commit %i seconds later repairs the broken host first", async (seconds) => {
    const r = await fleet();
    r.commit(broken(service));
    await r.run(seconds * SECOND);
    r.commit(release(service, 3));
    await r.converge(8 * MINUTE);
    expect([r.releases(), r.fewestServed]).toEqual([["3"], 3]);
  });

  test("a fleet that never worked is repaired by a commit", async () => {
    const r = await fleet();
    r.sim.workload.behave(({ app }) => app.env?.RELEASE === "1", "crash");
    await r.run(3 * MINUTE);
    r.commit(release(service, 2));
    await r.run(15 * MINUTE);
    expect([r.releases(), r.served().length]).toEqual([["2"], 4]);
  });

  test("two commits during a roll end on the last", async () => {
    const r = await fleet(5);
    for (const number of [2, 3, 4]) {
      r.commit(release(service, number));
      await r.run(8 * SECOND);
    }
    await r.converge();
    expect([r.releases(), r.fewestServed]).toEqual([["4"], 4]);
  });

  test.each([
    ["deactivated", "deactivate", "reactivate"],
    ["in maintenance", "scheduleMaintenance", "cancelMaintenance"],
  ] as const)("a task on an agent that is %s is not stopped", async (_, away, back) => {
    const r = await fleet();
    r.sim.agents[away](host(3));
    r.commit(release(service, 2));
    const report = await r.run(20 * MINUTE);
    expect(JSON.stringify(report)).toContain("could not be replaced");
    expect(r.restarted()).not.toContain(host(3));
    r.sim.agents[back](host(3));
    await r.converge();
    expect(r.releases()).toEqual(["2"]);
  });

  test("an agent that is deactivated in mid-roll keeps its task", async () => {
    const r = await fleet(6);
    r.commit(release(service, 2));
    await r.run(2 * SECOND);
    const [spared] = r
      .tasks()
      .filter(({ app, healthy }) => healthy && app.env?.RELEASE === "1")
      .slice(-1);
    r.sim.agents.deactivate(spared?.hostname ?? "");
    await r.run(20 * MINUTE);
    expect(
      r
        .tasks()
        .filter(({ app }) => app.env?.RELEASE === "1")
        .map(({ id }) => id),
    ).toEqual([spared?.id]);
    expect(r.fewestServed).toBe(5);
  });

  test("a broken commit is undone even while another agent is deactivated", async () => {
    const r = await fleet();
    r.commit(broken(service));
    await r.run(MINUTE, () => r.served().length === 3);
    r.sim.agents.deactivate(r.served()[0] ?? "");
    const report = await r.run(15 * MINUTE);
    expect([r.releases(), r.served().length, r.fewestServed, report.blacklist]).toEqual([["1"], 4, 3, []]);
  });

  test("a roll ends although an agent dies and another joins in the middle of it", async () => {
    const r = await fleet(5);
    r.commit(release(service, 2));
    await r.run(3 * SECOND);
    r.sim.agents.crash(r.served().at(-1) ?? "");
    r.sim.agents.add();
    await r.run(5 * MINUTE);
    const report = await r.converge();
    expect([r.releases(), r.served().length, report.converged]).toEqual([["2"], 5, true]);
  });

  test("a roll survives a change of Marathon's leader", async () => {
    const r = await fleet(5);
    r.commit(release(service, 2));
    await r.run(12 * SECOND);
    r.sim.marathon.changeLeader();
    await r.converge();
    expect(r.releases()).toEqual(["2"]);
    expect(r.fewestServed).toBe(4);
  });

  test("a key that is deleted in git is removed, and an edit in Marathon is reverted", async () => {
    const r = await fleet();
    r.commit(service);
    await r.converge();
    expect(r.releases()).toEqual([undefined]);
    const [appId] = r.sim.marathon.appIds();
    r.sim.marathon.send("PUT", `/v2/apps${appId}`, { mem: 1000 });
    r.sim.advance(2 * MINUTE);
    expect((await r.status()).apps[0]?.changes).toEqual([{ path: "mem", from: "1000", to: "928" }]);
    await r.converge();
    expect(new Set(r.tasks().map(({ app }) => app.mem))).toEqual(new Set([928]));
  });

  test("a definition that would not fit is refused, with the fix", async () => {
    const r = await fleet();
    r.commit({ ...service, mem: 4096 });
    const report = await r.run(5 * MINUTE);
    expect(noticeIn(report, "roll-refused")).toContain("raise mem(shuffle)");
    expect(r.sim.record.writes).toEqual([]);
  });

  test("a new constraint removes the host that it excludes, unless it excludes too many", async () => {
    const r = await fleet();
    const unlike = (pattern: string) => ({
      ...service,
      constraints: [
        ["hostname", "UNIQUE"],
        ["hostname", "UNLIKE", pattern],
      ],
    });
    r.commit(unlike("agent-.*"));
    expect(codesIn(await r.run(5 * MINUTE))).toContain("shed-limit");
    expect(r.sim.record.writes).toEqual([]);
    r.commit(unlike("agent-2\\..*"));
    await r.converge();
    expect(r.served()).toEqual([1, 3, 4].map(host));
  });

  test("held restarts wait for --allow-restart, while new agents are still covered", async () => {
    const r = await fleet();
    r.configure({ apps: { [service.id]: { holdRestarts: true } } });
    r.commit(release(service, 2));
    r.sim.agents.add();
    expect(codesIn(await r.run(5 * MINUTE))).toContain("restart-held");
    expect([r.releases(), r.served().length, r.restarted()]).toEqual([["1"], 5, []]);
    r.configure({ allowRestart: [service.id] });
    await r.pass();
    r.configure({ allowRestart: [] });
    await r.converge();
    expect(r.releases()).toEqual(["2"]);
  });

  test("a suspended app gets no write at all", async () => {
    const r = await fleet();
    r.configure({ apps: { [service.id]: { suspend: true } } });
    r.commit(release(service, 2));
    r.sim.agents.add();
    r.sim.agents.crash(host(1));
    const report = await r.run(10 * MINUTE);
    expect([r.sim.record.writes, report.converged]).toEqual([[], false]);
  });

  test("a descriptor that Marathon refuses is sent once, and coverage goes on", async () => {
    const r = await fleet();
    r.sim.faults.inject({ kind: "status", status: 422 }, { method: "PUT" });
    r.commit(release(service, 2));
    const report = await r.run(HOUR / 6);
    expect(noticeIn(report, "rejected")).toContain("Marathon refused it");
    expect(r.sim.record.writes).toHaveLength(1);
    r.sim.agents.add();
    await r.converge();
    expect([r.releases(), r.served().length]).toEqual([["1"], 5]);
  });
});

test("a status that reads the state just before the last host's update does not say converged", async () => {
  const service = inLayout(SERVICE, "per-agent");
  const r = await convergedRig({ agents: 3, apps: [service] });
  r.commit(release(service, 2));
  let state = await r.operator.store.read();
  while (!(await r.pass()).writes.some(({ why }) => why.startsWith(`update ${host(3)}`))) {
    state = await r.operator.store.read();
    r.sim.advance(10 * SECOND);
  }
  const { snapshot } = await observeAndPlan(r.operator, {
    scope: "reconcile",
    reading: await readSource(r.source, r.sim.clock),
  });
  // A slow answer can list the old task, and no longer the deployment that stopped it.
  const apps = new Map([...snapshot.marathon.apps].map(([id, app]) => [id, { ...app, deployments: [] }]));
  const { report } = plan({ ...snapshot, state, marathon: { ...snapshot.marathon, apps } }, r.sim.clock.now());
  expect([report.apps[0]?.fleet?.outdated, report.converged]).toEqual([1, false]);
});
