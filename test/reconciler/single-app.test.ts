/** The traps that only a fleet of one Marathon app can fall into. */

import { describe, expect, test } from "vitest";
import { HOUR, MINUTE, SECOND } from "../../src/common/units.js";
import { emptyState } from "../../src/fleet/model/state.js";
import { broken, RECIPE, release, SERVICE } from "../support/apps.js";
import { agentIn, codesIn, convergedRig, host, noticeIn, PROFILES, type Rig, rig } from "../support/rig.js";

const APP = `/v2/apps${SERVICE.id}`;
const TCP_CHECKED = {
  ...RECIPE,
  healthChecks: [{ protocol: "TCP", port: 7337, gracePeriodSeconds: 30, intervalSeconds: 5 }],
};

async function adopted(profile: (typeof PROFILES)[number], app = RECIPE, agents = 4): Promise<Rig> {
  const r = await rig({ profile, agents, apps: [app] });
  r.deployByHand(app, agents);
  r.sim.record.clear();
  return r;
}

const deploymentId = (answer: { body: unknown }) => (answer.body as { deploymentId: string }).deploymentId;

describe.each(PROFILES)("Marathon %s", (profile) => {
  test("a running fleet is adopted with no write, and its risks are named", async () => {
    const r = await adopted(profile);
    const report = await r.converge();
    expect(noticeIn(report, "risk")).toContain("a network partition restarts a task");
    expect(r.sim.record.writes).toEqual([]);
  });

  test.each([1, 2, 5, 20])(
    "the first change to an adopted fleet of %i rolls through, and brings safe values",
    async (agents) => {
      const r = await adopted(profile, RECIPE, agents);
      r.commit(release(RECIPE, 2));
      const report = await r.converge();
      expect([r.releases(), r.fewestServed, codesIn(report)]).toEqual([["2"], agents - 1, []]);
      expect(r.sim.marathon.app(RECIPE.id)).toMatchObject({
        unreachableStrategy: "disabled",
        upgradeStrategy: { maximumOverCapacity: 0 },
        healthChecks: [{ protocol: "MESOS_TCP" }],
      });
    },
  );

  test.each([
    ["gets off", RECIPE],
    ["keeps", TCP_CHECKED],
  ])("a fleet that %s a Marathon-level check rolls one host at a time", async (_, next) => {
    const r = await adopted(profile, TCP_CHECKED);
    r.commit(release(next, 2));
    await r.converge();
    expect([r.releases(), r.fewestServed]).toEqual([["2"], 3]);
    expect(r.restarted()).toEqual(r.served());
  });

  test("under the default unreachableStrategy a lost agent costs no other task, nor does the roll after it", async () => {
    const r = await adopted(profile, RECIPE, 5);
    r.sim.agents.crash(host(1));
    await r.run(20 * MINUTE);
    expect(r.restarted()).toEqual([]);
    r.commit(release(RECIPE, 2));
    const report = await r.converge();
    expect([r.releases(), r.fewestServed, report.apps[0]?.fleet?.spare]).toEqual([["2"], 3, 0]);
  });

  test.each([
    [{ minimumHealthCapacity: 1, maximumOverCapacity: 0 }, 3],
    [{ minimumHealthCapacity: 0.8, maximumOverCapacity: 0 }, 3],
    [{ minimumHealthCapacity: 0.5, maximumOverCapacity: 1 }, 2],
  ])("a stated strategy of %j only sets the pace", async (upgradeStrategy, fewestServed) => {
    const stated = { ...SERVICE, upgradeStrategy };
    const r = await convergedRig({ profile, apps: [stated] });
    r.commit(release(stated, 2));
    await r.converge();
    expect([r.releases(), r.fewestServed, r.restarted()]).toEqual([["2"], fewestServed, r.served()]);
  });

  test("somebody else's deployment gets no write, and the waiting agent is named", async () => {
    const r = await adopted(profile);
    const id = deploymentId(r.sim.marathon.send("PUT", APP, release(RECIPE, 2)));
    r.commit(release(RECIPE, 2));
    r.sim.agents.add({ reservations: { shuffle: { cpus: 1, mem: 1024, ports: [[7338, 7338]] } } });
    const report = await r.run(20 * MINUTE);
    expect(noticeIn(report, "locked")).toContain(`--take-over ${id}`);
    expect(noticeIn(report, "dangerous-stall")).toEqual(
      profile === "1.11" ? expect.stringContaining("killing 4 at once") : undefined,
    );
    expect(agentIn(report, host(5))?.reason?.code).toBe("port-missing");
    expect([r.sim.record.writes, r.restarted()]).toEqual([[], []]);
  });

  test.each([2, 3])("a roll stalled under the default strategy is taken over, towards release %i", async (wanted) => {
    const r = await adopted(profile, SERVICE);
    const id = deploymentId(r.sim.marathon.send("PUT", APP, { ...release(SERVICE, 2), instances: 4 }));
    r.sim.advance(MINUTE);
    r.commit(release(SERVICE, wanted));
    r.configure({ takeOver: [id] });
    await r.converge();
    r.sim.advance(HOUR);
    expect([r.releases(), r.fewestServed, r.served().length]).toEqual([[String(wanted)], 3, 4]);
  });

  test.each([2, 3])("a stalled roll with no health check is taken over one host at a time, seed %i", async (seed) => {
    const r = await rig({ profile, seed });
    r.deployByHand(RECIPE, 4);
    r.sim.workload.behave(() => true, { servesAfter: 8 * SECOND });
    const id = deploymentId(r.sim.marathon.send("PUT", APP, { env: release(RECIPE, 2).env }));
    r.sim.advance(MINUTE);
    r.commit(release(RECIPE, 2));
    r.configure({ takeOver: [id] });
    const report = await r.converge();
    r.sim.advance(HOUR);
    expect([r.releases(), r.fewestServed, r.served().length]).toEqual([["2"], 3, 4]);
    expect(codesIn(report)).not.toContain("spare");
  });

  test("a broken commit whose roll starts late is rejected, and its first host is not blamed", async () => {
    const r = await adopted(profile, TCP_CHECKED);
    await r.converge();
    r.commit(broken(TCP_CHECKED));
    await r.pass();
    r.sim.advance(5 * MINUTE);
    const blacklisted: unknown[] = [];
    const report = await r.run(
      30 * MINUTE,
      ({ plan }) => blacklisted.push(...plan.report.blacklist) > 0 || plan.atRest,
    );
    expect([blacklisted, r.fewestServed, r.served().length]).toEqual([[], 3, 4]);
    expect(codesIn(report)).toContain("rejected");
  });

  test("tasks that an abandoned roll left behind are noticed, and replaced only with --allow-restart", async () => {
    const r = await convergedRig({ profile, apps: [release(SERVICE, 1)] });
    const id = deploymentId(r.sim.marathon.send("PUT", APP, { env: release(SERVICE, 2).env }));
    r.sim.advance(3 * SECOND);
    r.sim.marathon.send("DELETE", `/v2/deployments/${id}?force=true`);
    r.sim.advance(10 * MINUTE);
    r.commit(release(SERVICE, 2));
    expect(noticeIn(await r.run(MINUTE), "outdated-tasks")).toContain("3 tasks");
    expect(r.sim.record.writes).toEqual([]);
    r.configure({ allowRestart: ["*"] });
    await r.converge();
    expect([r.releases(), r.fewestServed]).toEqual([["2"], 3]);
  });

  test.each([
    ["its answer is lost", { kind: "drop", applied: true }],
    ["it never arrives", { kind: "drop" }],
    ["it arrives late", { kind: "late", after: 30 * SECOND }],
  ] as const)("a retirement subtracts once when %s", async (_, fault) => {
    const r = await convergedRig({ profile });
    r.sim.faults.inject(fault, { path: "/v2/tasks/delete?scale=true" });
    r.sim.agents.crash(host(1));
    await r.run(10 * MINUTE);
    expect([r.sim.marathon.app(SERVICE.id)?.instances, r.sim.marathon.instances(SERVICE.id).length]).toEqual([3, 3]);
    expect(r.restarted()).toEqual([]);
  });

  test("a retirement is not repeated even if the state is lost before its wipe", async () => {
    const r = await convergedRig({ profile });
    r.sim.faults.inject({ kind: "refuse" }, { path: "/v2/tasks/delete?wipe=true" });
    r.sim.agents.crash(host(1));
    await r.run(10 * MINUTE, ({ writes }) => writes.length > 0);
    await r.operator.store.update(() => emptyState);
    await r.run(10 * MINUTE);
    expect([r.sim.marathon.app(SERVICE.id)?.instances, r.restarted()]).toEqual([3, []]);
  });

  test("a count that arrives late cannot undo a later one", async () => {
    const r = await convergedRig({ profile });
    r.sim.faults.inject({ kind: "late", after: 35 * SECOND }, { method: "PATCH" });
    r.sim.agents.add();
    await r.pass();
    r.sim.agents.add();
    await r.run(5 * MINUTE);
    expect([r.served().length, r.restarted()]).toEqual([6, []]);
  });

  test("a deployment whose answer was lost is still known as our own", async () => {
    const r = await convergedRig({ profile });
    r.sim.faults.inject({ kind: "drop", applied: true }, { method: "PATCH" });
    r.sim.agents.add();
    await r.pass();
    r.sim.agents.crash(host(5));
    await r.run(5 * MINUTE);
    expect(r.sim.marathon.locked()).toEqual([]);
  });

  test("a count is not changed where that would restart the fleet", async () => {
    const portless = { ...RECIPE, portDefinitions: undefined, requirePorts: false, acceptedResourceRoles: ["*"] };
    const app = { ...portless, healthChecks: [{ protocol: "MESOS_TCP" }], instances: 4 };
    const r = await rig({ profile, apps: [app] });
    r.sim.marathon.send("POST", "/v2/apps", app);
    r.sim.advance(HOUR);
    r.sim.agents.add();
    expect(codesIn(await r.run(MINUTE))).toContain("count-would-restart");
    expect(r.sim.record.writes).toEqual([]);
  });
});

describe("Marathon 1.11", () => {
  test("growing keeps resourceLimits, whose loss would restart the fleet", async () => {
    const r = await convergedRig({ apps: [{ ...SERVICE, resourceLimits: { cpus: "unlimited" } }] });
    r.sim.agents.add();
    await r.converge();
    expect([r.served().length, r.restarted()]).toEqual([5, []]);
  });

  test("after a stalled roll is cancelled, the next scale check finds no running task to kill", async () => {
    const r = await adopted("1.11", SERVICE);
    const id = deploymentId(r.sim.marathon.send("PUT", APP, { ...release(SERVICE, 2), instances: 4 }));
    r.sim.advance(10 * SECOND);
    r.sim.marathon.send("DELETE", `/v2/deployments/${id}?force=true`);
    r.commit(release(SERVICE, 2));
    await r.run(20 * MINUTE);
    expect([r.served().length, r.restarted()]).toEqual([4, []]);
  });

  test("with no health check and several spares, a roll still takes one host at a time", async () => {
    const r = await adopted("1.11", RECIPE, 6);
    for (const number of [1, 2]) r.sim.agents.drain(host(number));
    await r.run(MINUTE);
    r.commit(release(RECIPE, 2));
    await r.converge();
    expect([r.releases(), r.fewestServed, r.restarted()]).toEqual([["2"], 3, r.served()]);
  });

  test("hosts that a commit lets in are covered, although the spares were queued under the old constraints", async () => {
    const constraints = [
      ["hostname", "UNIQUE"],
      ["hostname", "UNLIKE", "agent-[2-5].*"],
    ];
    const r = await convergedRig({ agents: 5, apps: [{ ...SERVICE, constraints }] });
    const id = deploymentId(r.sim.marathon.send("PATCH", APP, { instances: 4 }));
    r.sim.marathon.send("DELETE", `/v2/deployments/${id}?force=true`);
    r.commit(SERVICE);
    await r.converge();
    expect([r.served().length, r.restarted()]).toEqual([5, [host(1)]]);
  });

  test("Marathon's own reason is given when it does not place a task", async () => {
    const r = await convergedRig();
    r.sim.agents.add();
    r.sim.agents.scheduleMaintenance(host(5));
    r.sim.marathon.send("PATCH", APP, { instances: 5 });
    r.sim.advance(10 * SECOND);
    r.sim.agents.cancelMaintenance(host(5));
    expect(agentIn(await r.status(), host(5))?.reason?.message).toMatch(
      /Marathon declined its last offer: .*AgentMaintenance/,
    );
  });
});

test.each([0, 6])(
  "a host that left in one roll and returns %i seconds into the next closes no second port",
  async (delay) => {
    const r = await convergedRig({ agents: 8, policy: { grace: 5 * SECOND } });
    r.commit(release(SERVICE, 1));
    await r.pass();
    const absent = r.served().at(-1) ?? "";
    r.sim.agents.shutDown(absent);
    await r.run(HOUR, ({ writes }) => writes.some(({ kind }) => kind === "retire"));
    r.sim.advance(10 * SECOND);
    r.commit(release(SERVICE, 2));
    await r.run(HOUR, ({ writes }) => writes.some(({ kind }) => kind === "put"));
    r.sim.advance(delay * SECOND);
    r.sim.agents.rebirth(absent);

    let fewest = 7;
    for (let second = 0; second < 30; second++) {
      await r.pass();
      r.sim.advance(SECOND);
      fewest = Math.min(fewest, r.served().filter((hostname) => hostname !== absent).length);
    }
    await r.converge();
    expect([fewest, r.releases(), r.served().length]).toEqual([6, ["2"], 8]);
  },
);

test("a host that comes up on an old task after a roll began is waited for like any other", async () => {
  const r = await convergedRig({ apps: [release(SERVICE, 1)], policy: { allowRestart: ["*"] } });
  const id = deploymentId(r.sim.marathon.send("PUT", APP, { env: release(SERVICE, 2).env }));
  r.sim.advance(3 * SECOND);
  r.sim.marathon.send("DELETE", `/v2/deployments/${id}?force=true`);
  r.sim.advance(10 * MINUTE);
  const old = r.tasks().filter(({ app }) => app.env?.RELEASE === "1");
  r.sim.workload.crash(old.sort((a, b) => a.hostname.localeCompare(b.hostname))[0]?.id ?? "");
  r.sim.advance(250);
  r.commit(release(SERVICE, 2));
  await r.pass();
  r.sim.advance(MINUTE);
  expect(r.served()).toHaveLength(4);

  // The daemon's next pass follows a write at once.
  await r.run(MINUTE, ({ writes }) => writes.length > 0);
  r.sim.advance(250);
  expect((await r.pass()).writes).toEqual([]);
  await r.converge();
  expect([r.releases(), r.fewestServed]).toEqual([["2"], 3]);
});
