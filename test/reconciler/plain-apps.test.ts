import { describe, expect, test } from "vitest";
import { HOUR, MINUTE, SECOND } from "../../src/common/units.js";
import type { AppDefinition } from "../../src/descriptor/types.js";
import type { Pass } from "../../src/reconciler/pass.js";
import { broken, PLAIN, release, withEnv } from "../support/apps.js";
import { codesIn, convergedRig, host, noticeIn, PROFILES, type Rig, rig } from "../support/rig.js";

const CHECKED = {
  ...PLAIN,
  healthChecks: [{ protocol: "MESOS_TCP", portIndex: 0, intervalSeconds: 5, timeoutSeconds: 2 }],
};
const releasesOf = (r: Rig, id = PLAIN.id) => r.tasks(id).map(({ app }) => app.env?.RELEASE);
const FAST = { rollout: { deadline: 2 * MINUTE } };

describe.each(PROFILES)("on Marathon %s", (profile) => {
  test.each<[string, AppDefinition, RegExp]>([
    ["fits nowhere", { ...PLAIN, mem: 900_000 }, /0 of 2 tasks working: Marathon declines .*InsufficientMemory/],
    [
      "exits, with a health check",
      broken(CHECKED),
      /0 of 2 tasks working: .*TASK_FAILED \(Command exited with status 1\)/,
    ],
    ["exits, with none", broken(PLAIN), /0 of 2 tasks working: .*TASK_FAILED/],
  ])("a new app that %s is never converged, and the report says why", async (_, app, said) => {
    const r = await rig({ profile, agents: 2, apps: [app], policy: FAST });
    const isOver = ({ plan }: Pass) => plan.report.converged || plan.atRest;
    expect(noticeIn(await r.run(MINUTE, isOver), "unavailable")).toMatch(said);
    const report = await r.run(3 * MINUTE, isOver);
    expect([report.converged, report.apps[0]?.tasks]).toEqual([false, { working: 0, wanted: 2 }]);
    expect(codesIn(report)).toContain("unavailable");
  });

  test.each<[string, AppDefinition, AppDefinition]>([
    ["exits at once, with no health check", PLAIN, broken(PLAIN)],
    ["exits at once, with one", CHECKED, broken(CHECKED)],
    ["exits after a minute", PLAIN, withEnv(PLAIN, { LATE: "yes" })],
    ["fits nowhere", PLAIN, { ...PLAIN, mem: 900_000 }],
  ])("a commit that %s is undone", async (_, good, bad) => {
    const r = await convergedRig({ profile, agents: 2, apps: [release(good, 1)], policy: FAST });
    r.sim.workload.behave(({ app }) => app.env?.LATE === "yes", { exitsAfter: MINUTE });
    r.commit(release(bad, 2));
    await r.run(4 * MINUTE, ({ plan }) => codesIn(plan.report).includes("rejected"));
    const report = await r.converge(2 * MINUTE);
    expect([codesIn(report), report.converged, releasesOf(r)]).toEqual([["rejected"], false, ["1", "1"]]);
  });

  test("tasks that a cancelled roll has left on the old definition are not called converged", async () => {
    const r = await convergedRig({ profile, agents: 2, apps: [release(PLAIN, 1)] });
    for (const number of [1, 2]) r.sim.agents.deactivate(host(number));
    const { body } = r.sim.marathon.send("PUT", `/v2/apps${PLAIN.id}`, release(PLAIN, 2));
    r.sim.marathon.send("DELETE", `/v2/deployments/${(body as { deploymentId: string }).deploymentId}?force=true`);
    r.commit(release(PLAIN, 2));
    const report = await r.converge(0);
    expect([report.converged, noticeIn(report, "outdated-tasks")]).toEqual([false, expect.stringContaining("2 tasks")]);

    for (const number of [1, 2]) r.sim.agents.reactivate(host(number));
    r.sim.marathon.send("POST", `/v2/apps${PLAIN.id}/restart`);
    expect([(await r.converge()).converged, releasesOf(r)]).toEqual([true, ["2", "2"]]);
  });

  test("a roll that could never end is refused with a fix that works", async () => {
    const pinned = {
      ...PLAIN,
      instances: 1,
      constraints: [["hostname", "CLUSTER", host(1)]],
      portDefinitions: [{ port: 31500 }],
      requirePorts: true,
    };
    const r = await convergedRig({ profile, apps: [pinned] });
    r.commit(release(pinned, 2));
    const refusal = noticeIn(await r.run(30 * SECOND), "roll-refused") ?? "";
    expect(r.sim.record.writes).toEqual([]);

    r.commit({ ...release(pinned, 2), ...JSON.parse(`{${/"upgradeStrategy": \{.*\}/.exec(refusal)}}`) });
    expect([(await r.converge()).converged, releasesOf(r)]).toEqual([true, ["2"]]);
  });
});

test("a roll is refused when old tasks hold the port on every agent, and not while one is free", async () => {
  const everywhere = { ...PLAIN, portDefinitions: [{ port: 31500 }], requirePorts: true };
  const r = await convergedRig({ agents: 2, apps: [everywhere] });
  r.commit(release(everywhere, 2));
  expect(noticeIn(await r.run(0), "roll-refused")).toMatch('"minimumHealthCapacity": 0.5');
  r.sim.agents.add();
  expect([(await r.converge()).converged, releasesOf(r)]).toEqual([true, ["2", "2"]]);
});

test("an app that was adopted with a breaking commit goes back to what it ran", async () => {
  const r = await rig({ apps: [broken(release(PLAIN, 2))] });
  r.deployByHand(release(PLAIN, 1), 2);
  expect(codesIn(await r.converge(2 * MINUTE))).toEqual(["rejected"]);
  expect(releasesOf(r)).toEqual(["1", "1"]);
});

test("a change is sent by the pass that first sees it", async () => {
  const r = await convergedRig({ apps: [PLAIN] });
  r.commit(release(PLAIN, 2));
  expect((await r.pass()).writes).toMatchObject([{ kind: "put", result: "done" }]);
});

test("one task that crashes after a commit does not undo it", async () => {
  const r = await convergedRig({ apps: [PLAIN] });
  r.commit(release(PLAIN, 2));
  await r.converge();
  r.sim.workload.crash(r.tasks(PLAIN.id)[0]?.id ?? "");
  r.sim.advance(SECOND);
  expect((await r.status()).converged).toBe(false);
  expect([(await r.converge()).converged, releasesOf(r)]).toEqual([true, ["2", "2"]]);
});

test("with no count in its descriptor, an app keeps the one that it has", async () => {
  const { instances: _, ...uncounted } = PLAIN;
  const r = await convergedRig({ apps: [{ ...uncounted, id: PLAIN.id }] });
  r.sim.marathon.send("PUT", `/v2/apps${PLAIN.id}`, { instances: 3 });
  r.sim.advance(MINUTE);
  expect([(await r.converge()).converged, r.restarted()]).toEqual([true, []]);
  r.commit(release({ ...uncounted, id: PLAIN.id }, 2));
  await r.converge();
  expect(releasesOf(r)).toEqual(["2", "2", "2"]);
});

describe("hours after a single pass has sent a commit", () => {
  async function sentLongAgo(app: AppDefinition, next = release(app, 2)) {
    const r = await convergedRig({ apps: [release(app, 1)] });
    r.commit(next);
    await r.pass();
    r.sim.advance(3 * HOUR);
    r.sim.record.clear();
    return r;
  }

  test("a commit that is held keeps what Marathon has rolled out", async () => {
    const r = await sentLongAgo(PLAIN);
    r.commit({ ...PLAIN, envs: { RELEASE: "2" } });
    expect([codesIn(await r.converge()), r.sim.record.writes]).toEqual([["change-held"], []]);
  });

  test("a new leader that has no health results yet undoes nothing", async () => {
    const r = await sentLongAgo({ ...PLAIN, healthChecks: [{ protocol: "TCP", portIndex: 0 }] });
    r.sim.marathon.changeLeader({ downtime: 0 });
    r.sim.advance(SECOND);
    expect([(await r.converge()).converged, r.sim.record.writes]).toEqual([true, []]);
  });

  test("one crash of the only task undoes nothing", async () => {
    const r = await sentLongAgo({ ...PLAIN, instances: 1 });
    r.sim.workload.crash(r.tasks(PLAIN.id)[0]?.id ?? "");
    r.sim.advance(8 * SECOND);
    expect([(await r.converge()).converged, r.sim.record.writes]).toEqual([true, []]);
  });

  test("a release that has crashed all along is undone, at the count that was last committed", async () => {
    const r = await sentLongAgo(PLAIN, { ...release(PLAIN, 1), instances: 3 });
    r.commit(broken({ ...release(PLAIN, 2), instances: 3 }));
    await r.pass();
    r.sim.advance(3 * HOUR);
    expect([codesIn(await r.converge()), releasesOf(r)]).toEqual([["rejected"], ["1", "1", "1"]]);
  });
});

describe("an app with dependencies", () => {
  const STORE = { ...CHECKED, id: "/z/store" };

  test.each(["/z/store", "/z"])("is created and changed only once %s has converged", async (dependency) => {
    const front = { ...PLAIN, dependencies: [dependency] };
    const r = await rig({ apps: [front, broken(STORE)] });
    expect(noticeIn(await r.run(MINUTE), "dependency-waiting")).toContain(STORE.id);
    expect(r.sim.marathon.appIds()).toEqual([STORE.id]);

    r.commit(front, STORE);
    await r.converge();
    r.commit(release(front, 2), release(STORE, 2));
    await r.run(5 * MINUTE, ({ writes }) => writes.some(({ subject }) => subject === front.id));
    expect(releasesOf(r, STORE.id)).toEqual(["2", "2"]);
    expect((await r.converge()).converged).toBe(true);
  });

  test("does not wait for an app that is not declared, nor for ever in a cycle", async () => {
    const [a, b] = [
      { ...PLAIN, dependencies: ["/elsewhere", STORE.id] },
      { ...STORE, dependencies: [PLAIN.id] },
    ];
    const r = await rig({ apps: [a, b] });
    await r.converge();
    expect(r.sim.record.writes.map(({ path }) => path.split("?")[0])).toEqual([`/v2/apps${b.id}`, `/v2/apps${a.id}`]);
  });
});
