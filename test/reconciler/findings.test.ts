/** Histories that once broke a promise, cut down to what it takes. */

import { describe, expect, test } from "vitest";
import { HOUR, MINUTE, SECOND } from "../../src/common/units.js";
import { broken, CLEANER, excluding, inLayout, onPort, RECIPE, release, SERVICE, withEnv } from "../support/apps.js";
import { agentIn, codesIn, convergedRig, EVERY_KIND, host, noticeIn, PROFILES, type Rig, rig } from "../support/rig.js";

/** The next request for this path takes `delay` to arrive. */
function holdUp(r: Rig, path: string, delay: number): void {
  let held = false;
  for (const [address, serve] of r.sim.handlers) {
    r.sim.handlers.set(address, (request) => {
      if (!held && request.path === path) {
        held = true;
        r.sim.advance(delay);
      }
      return serve(request);
    });
  }
}

test.each(EVERY_KIND)("one reboot is one failure, however many services it ends ($profile, $layout)", async (kind) => {
  const apps = [SERVICE, onPort(SERVICE, 7338)].map((app) => inLayout(app, kind.layout));
  const r = await convergedRig({ profile: kind.profile, apps });
  r.sim.agents.crash(host(1));
  r.sim.advance(5 * SECOND);
  r.sim.agents.comeBack(host(1));
  expect((await r.run(MINUTE)).blacklist).toEqual([]);
  expect(r.served()).toHaveLength(4);
});

describe.each(PROFILES)("Marathon %s", (profile) => {
  test("an agent that takes a drained one's instance keeps its task, with no operator running", async () => {
    const r = await convergedRig({ profile });
    r.sim.agents.drain(host(1));
    await r.run(10 * MINUTE);
    r.sim.agents.add();
    r.sim.advance(HOUR);
    expect([r.served().length, r.restarted()]).toEqual([4, []]);
  });

  test("grace periods run out for a fleet that differs from its descriptor at first sight", async () => {
    const disabled = { ...RECIPE, unreachableStrategy: "disabled" };
    const r = await rig({ profile, apps: [release(disabled, 2)] });
    r.deployByHand(disabled, 4);
    r.sim.agents.crash(host(1));
    r.sim.advance(2 * MINUTE);
    await r.converge(15 * MINUTE);
    expect([r.releases(), r.served().length]).toEqual([["2"], 3]);
  });

  test("a definition that fits nowhere is refused even while no task runs", async () => {
    const r = await rig({ profile, apps: [broken(SERVICE)] });
    await r.run(5 * MINUTE);
    r.commit({ ...SERVICE, mem: 4096 });
    expect(noticeIn(await r.run(MINUTE), "roll-refused")).toContain("raise mem(shuffle)");
    expect(r.sim.marathon.app(SERVICE.id)?.mem).toBe(928);
  });

  test("an app is not created again while its deletion locks it", async () => {
    const r = await convergedRig({ profile });
    r.sim.marathon.send("DELETE", `/v2/apps${SERVICE.id}`);
    expect((await r.pass()).writes).toEqual([]);
    await r.converge();
    expect(r.served()).toHaveLength(4);
  });

  describe("a per-agent release that never listens", () => {
    const service = inLayout(SERVICE, "per-agent");
    async function withCanary(agents: number): Promise<Rig> {
      const r = await convergedRig({ profile, agents, apps: [release(service, 1)] });
      r.sim.workload.behave(({ app }) => app.env?.DEAF === "yes", "unhealthy");
      r.commit(withEnv(service, { DEAF: "yes" }));
      await r.run(20 * SECOND);
      return r;
    }

    test("is given up although its canary was away for the whole trial", async () => {
      const r = await withCanary(2);
      r.configure({ grace: HOUR, blacklist: { maxFailures: 100 } });
      const canary = r.tasks().find(({ healthy }) => !healthy)?.hostname ?? "";
      r.sim.agents.deactivate(canary);
      r.sim.agents.partition(canary);
      r.sim.agents.deactivate(r.served()[0] ?? "");
      await r.pass();
      r.sim.advance(HOUR / 2);
      r.sim.agents.comeBack(canary);
      for (const number of [1, 2]) r.sim.agents.reactivate(host(number));
      expect(codesIn(await r.converge(20 * MINUTE))).toContain("rejected");
      expect([r.releases(), r.served().length]).toEqual([["1"], 2]);
    });

    test("is not given to new agents once its only host has gone", async () => {
      const r = await withCanary(1);
      r.sim.agents.add({ reservations: {} });
      r.sim.agents.markGone(host(1));
      await r.run(5 * MINUTE);
      r.sim.agents.add();
      r.sim.agents.add();
      await r.converge(20 * MINUTE);
      expect([r.releases(), r.served().length]).toEqual([["1"], 2]);
    });
  });
});

describe("a slow reading", () => {
  test("does not pass a write that lands meanwhile for lost", async () => {
    const r = await convergedRig();
    r.sim.faults.inject({ kind: "late", after: 40 * SECOND }, { path: "/v2/tasks/delete?scale=true" });
    r.sim.agents.crash(host(1));
    await r.run(10 * MINUTE, ({ writes }) => writes.length > 0);
    r.sim.advance(38 * SECOND);
    holdUp(r, "/v2/deployments", 10 * SECOND);
    await r.run(10 * MINUTE);
    expect([r.sim.marathon.app(SERVICE.id)?.instances, r.restarted()]).toEqual([3, []]);
  });

  test("is not acted on once it is out of date", async () => {
    const r = await convergedRig();
    r.sim.agents.add();
    holdUp(r, "/v2/deployments", 25 * SECOND);
    await expect(r.pass()).rejects.toThrow("too long to act on");
    expect(r.sim.record.writes).toEqual([]);
  });

  test("of the task history keeps no new agent waiting", async () => {
    const service = inLayout(RECIPE, "per-agent");
    const r = await convergedRig({ apps: [service] });
    r.commit(release(service, 2));
    r.sim.agents.add();
    holdUp(r, "/master/frameworks", 25 * SECOND);
    expect((await r.pass()).writes.map(({ why }) => why)).toContain(`create an app to cover ${host(5)}`);
  });
});

describe.each(PROFILES)("a flawed release of one app on Marathon %s is undone", (profile) => {
  test("although it has no health check, and each of its tasks runs for a moment", async () => {
    const r = await convergedRig({ profile, apps: [CLEANER] });
    r.sim.workload.behave(({ app }) => app.env?.RELEASE === "2", { exitsAfter: 8 * SECOND });
    r.commit(release(CLEANER, 2));
    for (let second = 0; second < 40; second++) {
      await r.pass();
      r.sim.advance(SECOND);
    }
    expect(codesIn(await r.converge())).toContain("rejected");
    expect(r.tasks(CLEANER.id).map(({ app }) => app.env?.RELEASE)).toEqual(Array(4).fill(undefined));
  });

  test("although every old task is gone when Mesos fails over", async () => {
    const r = await convergedRig({ profile, agents: 1 });
    r.commit(broken(SERVICE));
    await r.run(MINUTE, () => r.served().length === 0);
    const failover = r.sim.masters.beginFailover();
    failover.noLeader();
    failover.elect();
    failover.recover();
    await r.run(30 * SECOND);
    failover.reregister();
    const report = await r.converge();
    expect([codesIn(report), report.blacklist, r.served()]).toEqual([["rejected"], [], [host(1)]]);
  });
});

test("a canary is not blamed for the time in which no operator was there to start it", async () => {
  const service = inLayout(SERVICE, "per-agent");
  const r = await convergedRig({ apps: [service] });
  r.commit(release(service, 2));
  await r.pass();
  await r.pass();
  r.sim.advance(HOUR);
  expect([(await r.converge()).converged, r.releases()]).toEqual([true, ["2"]]);
});

test("a host whose old task keeps crashing, out of sight of any pass, is repaired", async () => {
  const r = await convergedRig({ apps: [{ ...SERVICE, backoffSeconds: 3600, maxLaunchDelaySeconds: 3600 }] });
  r.commit({ ...broken(SERVICE), backoffSeconds: 3600, maxLaunchDelaySeconds: 3600 });
  await r.run(MINUTE);
  r.sim.agents.scheduleMaintenance(r.served()[0] ?? "");
  await r.run(15 * MINUTE);
  expect(r.served()).toHaveLength(4);
});

test("a canary that replaces a lost one gets its full time", async () => {
  const service = inLayout(SERVICE, "per-agent");
  const r = await convergedRig({ apps: [service] });
  r.commit(release(service, 2));
  await r.run(MINUTE);
  r.sim.agents.crash(host(1));
  r.sim.advance(HOUR);
  expect([(await r.converge()).converged, r.releases()]).toEqual([true, ["2"]]);
});

test("an agent that came back while no operator ran keeps its app, although its grace period is over", async () => {
  const r = await convergedRig({ apps: [inLayout(SERVICE, "per-agent")] });
  r.sim.agents.crash(host(1));
  await r.run(2 * MINUTE);
  r.sim.agents.rebirth(host(1));
  r.sim.advance(3 * MINUTE);
  expect((await r.pass()).writes.map(({ kind }) => kind)).toEqual(["wipe"]);
});

test.each(EVERY_KIND)("a deleted fleet that comes back broken is undone ($profile, $layout)", async (kind) => {
  const service = inLayout(SERVICE, kind.layout);
  const r = await convergedRig({ profile: kind.profile, apps: [service] });
  for (const id of r.sim.marathon.appIds()) r.sim.marathon.send("DELETE", `/v2/apps${id}`);
  r.sim.advance(MINUTE);
  r.commit(broken(service));
  expect(codesIn(await r.converge())).toContain("rejected");
  expect(r.served()).toHaveLength(4);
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

test.each([0, 30 * SECOND])(
  "a canary whose agent was replaced while no operator ran is not held against its release (%i)",
  async (seen) => {
    const service = inLayout(SERVICE, "per-agent");
    const r = await convergedRig({ apps: [service] });
    r.commit(release(service, 2));
    await r.run(MINUTE, ({ writes }) => writes[0]?.kind === "scale");
    await r.run(seen);
    r.sim.advance(HOUR);
    r.sim.agents.rebirth(host(1));
    r.sim.advance(SECOND);
    expect([(await r.converge()).converged, r.releases()]).toEqual([true, ["2"]]);
  },
);

test("instances that keep failing on an old configuration are replaced, after its roll has gone", async () => {
  const r = await rig({ apps: [SERVICE] });
  r.deployByHand({ ...broken(SERVICE), backoffSeconds: 3600, maxLaunchDelaySeconds: 3600 }, 1);
  const { body } = r.sim.marathon.send("PUT", `/v2/apps${SERVICE.id}?partialUpdate=false&force=true`, {
    ...SERVICE,
    instances: 1,
    upgradeStrategy: { minimumHealthCapacity: 0, maximumOverCapacity: 0 },
  });
  r.sim.marathon.send("DELETE", `/v2/deployments/${(body as { deploymentId: string }).deploymentId}?force=true`);
  await r.run(2 * MINUTE);
  expect(r.served()).toHaveLength(4);
});

test.each(PROFILES)("a broken roll on %s is undone although another agent is replaced meanwhile", async (profile) => {
  const r = await convergedRig({ profile, agents: 2 });
  r.sim.workload.behave(({ app }) => app.env?.RELEASE === "2", "unhealthy");
  r.commit(release(SERVICE, 2));
  await r.run(MINUTE);
  r.sim.agents.rebirth(r.served()[0] ?? "");
  await r.converge();
  expect([r.releases(), r.served().length, r.sim.marathon.locked()]).toEqual([[undefined], 2, []]);
});

test("a task that cannot be killed is retired once, and then erased", async () => {
  const r = await convergedRig({ timings: { agentTimeout: HOUR } });
  r.sim.agents.partition(host(1));
  r.configure({ grace: 0 });
  r.commit(excluding(SERVICE, host(1)));
  const undying = r.tasks().find(({ hostname }) => hostname === host(1))?.id ?? "";
  await r.run(10 * MINUTE);
  const calls = r.sim.record.writes.filter(({ body }) => JSON.stringify(body ?? "").includes(undying));
  expect(calls.map(({ path }) => path)).toEqual(["/v2/tasks/delete?scale=true", "/v2/tasks/delete?wipe=true"]);
  expect(r.sim.marathon.locked()).toEqual([]);
});

test("on 1.7, a fix that comes while no agent can take a task reaches the launches that are queued", async () => {
  const r = await rig({ profile: "1.7", agents: 1 });
  const { body } = r.sim.marathon.send("PUT", `/v2/apps${SERVICE.id}`, { ...SERVICE, mem: 4096, instances: 1 });
  r.sim.advance(MINUTE);
  r.sim.marathon.send("DELETE", `/v2/deployments/${(body as { deploymentId: string }).deploymentId}?force=true`);
  r.sim.advance(10 * MINUTE);
  r.sim.agents.deactivate(host(1));
  await r.run(5 * MINUTE);
  r.sim.agents.reactivate(host(1));
  await r.converge();
  expect(r.served()).toEqual([host(1)]);
});

/** A failing task is not restarted, so no pass finds its host empty. */
const PATIENT = {
  healthChecks: [
    { protocol: "MESOS_TCP", port: 7337, intervalSeconds: 5, timeoutSeconds: 2, maxConsecutiveFailures: 10_000 },
  ],
};

test("a commit that excludes a host gets past a stalled roll that cannot be cancelled", async () => {
  const r = await rig({ agents: 3, apps: [RECIPE] });
  r.deployByHand(RECIPE, 3);
  await r.converge();
  r.sim.workload.behave(({ app }) => app.env?.RELEASE === "2", "unhealthy");
  r.sim.agents.drain(host(3));
  r.sim.advance(MINUTE);
  r.commit(release({ ...RECIPE, ...PATIENT }, 2));
  await r.run(10 * MINUTE, ({ writes }) => writes[0]?.kind === "kill");
  r.sim.advance(10 * SECOND);
  const [excluded = ""] = r.served();
  r.commit(excluding(release(RECIPE, 3), excluded));
  await r.converge();
  expect([r.served(), r.releases()]).toEqual([[host(1), host(2)].filter((name) => name !== excluded), ["3"]]);
});

test.each(PROFILES)("on %s, a canary that was failing already does not hold a rollout for ever", async (profile) => {
  const service = inLayout({ ...SERVICE, ...PATIENT }, "per-agent");
  const r = await convergedRig({ profile, apps: [service] });
  r.sim.workload.behave(host(1), "unhealthy");
  await r.run(MINUTE, ({ plan }) => agentIn(plan.report, host(1))?.reason?.code === "failing");
  r.commit(release(service, 2));
  r.sim.workload.behave(({ app }) => app.env?.RELEASE === "2", "unhealthy");
  await r.run(MINUTE);
  r.sim.workload.heal(host(1));
  expect([codesIn(await r.converge()), r.served().length, r.restarted()]).toEqual([["rejected"], 4, [host(2)]]);
});

test("a definition that fits nowhere is refused while the only task is on an agent that is set aside", async () => {
  const r = await convergedRig({ agents: 2 });
  r.sim.agents.deactivate(host(2));
  r.sim.workload.behave(host(1), "crash");
  r.sim.advance(MINUTE);
  r.commit({ ...SERVICE, mem: 4096 });
  const { plan, writes } = await r.pass();
  expect([noticeIn(plan.report, "roll-refused"), writes]).toEqual([expect.stringContaining("4096 mem"), []]);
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

test("on 1.7, a host whose task was launched beside an unreachable one is still updated", async () => {
  const service = inLayout(SERVICE, "per-agent");
  const r = await convergedRig({ profile: "1.7", agents: 2, apps: [service] });
  const pinned = r.tasks().find(({ hostname }) => hostname === host(2))?.appId;
  r.sim.marathon.send("POST", `/v2/apps${pinned}/restart`);
  r.sim.agents.crash(host(2));
  await r.run(5 * MINUTE);
  r.sim.agents.rebirth(host(2));
  r.sim.advance(MINUTE);
  r.commit(release(service, 2));
  await r.converge();
  expect([r.releases(), r.served().length]).toEqual([["2"], 2]);
});

test("a new agent's first task is not stopped beside the host whose turn it is", async () => {
  const service = inLayout(SERVICE, "per-agent");
  const r = await convergedRig({ apps: [service] });
  r.commit(release(service, 2));
  await r.run(MINUTE);
  r.sim.agents.add();
  await r.pass();
  r.sim.advance(SECOND);
  r.configure({ rollout: { canary: 0 } });
  const { writes } = await r.pass();
  expect(writes.map(({ why }) => why)).toEqual([`update ${host(2)}: restarts 1 task`]);
  expect([(await r.converge()).converged, r.releases()]).toEqual([true, ["2"]]);
});

test.each(PROFILES)("on %s, an agent that joins during a broken roll is not blacklisted for it", async (profile) => {
  const r = await convergedRig({ profile });
  r.commit(broken(SERVICE));
  await r.pass();
  r.sim.agents.add();
  r.sim.advance(MINUTE);
  const report = await r.run(8 * MINUTE, ({ plan }) => plan.report.blacklist.length > 0);
  const failedThere = r.sim.record.stops.filter(({ hostname }) => hostname === host(5));
  expect([failedThere.length >= 2, report.blacklist, r.served().length]).toEqual([true, [], 5]);
});
