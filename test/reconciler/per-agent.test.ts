import { describe, expect, test } from "vitest";
import { HOUR, MINUTE, SECOND } from "../../src/common/units.js";
import { pinnedId } from "../../src/fleet/layouts/per-agent/pinning.js";
import { broken, inLayout, onPort, RECIPE, release, SERVICE } from "../support/apps.js";
import { agentIn, codesIn, convergedRig, host, type PolicyChanges, PROFILES, rig } from "../support/rig.js";

const service = inLayout(SERVICE, "per-agent");
const forgetful = inLayout(RECIPE, "per-agent");

async function forgetfulFleet(agents = 4, policy: PolicyChanges = {}) {
  const r = await convergedRig({ agents, apps: [forgetful], policy });
  r.sim.advance(10 * MINUTE);
  return r;
}

test("any hostname gets an app of its own, pinned to exactly it", async () => {
  const hostnames = ["Agent_1", "agent-1", "agent.1", "10.0.0.1", "tasks", "x.".repeat(120), "__proto__", "ü"];
  const r = await rig({ agents: 0, apps: [service] });
  for (const hostname of hostnames) r.sim.agents.add({ hostname });
  await r.converge();
  expect(r.served()).toEqual(hostnames.toSorted());
  expect(pinnedId("/shuffle", "Agent_1.example.test")).toMatch(/^\/shuffle-agents\/agent-1-example-test-[0-9a-f]{10}$/);
});

test("a large fleet comes up well under Marathon's limit on deployments", async () => {
  const r = await rig({ agents: 120, apps: [service, onPort(service, 7338)] });
  let mostLocked = 0;
  await r.run(HOUR, ({ plan }) => {
    mostLocked = Math.max(mostLocked, r.sim.marathon.locked().length);
    return plan.atRest;
  });
  expect([r.sim.tasks().length, mostLocked]).toEqual([240, 50]);
});

test("the canary must stay healthy for its time, and new agents meanwhile get the last good definition", async () => {
  const r = await convergedRig({ apps: [release(service, 1)] });
  r.commit(release(service, 2));
  await r.run(30 * SECOND);
  r.sim.agents.add();
  await r.run(MINUTE);
  expect(
    r
      .tasks()
      .map(({ app }) => app.env?.RELEASE)
      .sort(),
  ).toEqual(["1", "1", "1", "1", "2"]);
  await r.converge();
  expect([r.releases(), r.served().length]).toEqual([["2"], 5]);
});

test.each([
  ["exits", { exitsAfter: MINUTE }],
  ["hangs", { hangsAfter: 20 * SECOND }],
])("a canary that starts well and then %s is the only host to get the commit", async (_, script) => {
  const r = await convergedRig({ apps: [release(service, 1)] });
  r.sim.workload.behave(({ app }) => app.env?.RELEASE === "2", script);
  r.commit(release(service, 2));
  expect(codesIn(await r.converge())).toContain("rejected");
  expect([new Set(r.sim.record.stops.map(({ hostname }) => hostname)).size, r.releases()]).toEqual([1, ["1"]]);
});

test("a batch that fails halts the rollout, and every updated host goes back", async () => {
  const r = await convergedRig({ agents: 6, apps: [release(service, 1)] });
  r.sim.workload.behave(({ app, hostname }) => app.env?.RELEASE === "2" && hostname === host(3), "crash");
  r.commit(release(service, 2));
  await r.converge();
  expect([r.releases(), r.served().length]).toEqual([["1"], 6]);
  expect(new Set(r.restarted())).toEqual(new Set([1, 2, 3].map(host)));
});

test("a host that was stopped for its update is started again by a writer that has no state", async () => {
  const r = await convergedRig({ apps: [release(service, 1)] });
  const before = await r.operator.store.read();
  r.commit(release(service, 2));
  await r.pass();
  await r.operator.store.update(() => before);
  await r.converge();
  expect([r.releases(), r.fewestServed, r.restarted()]).toEqual([["2"], 3, r.served()]);
});

describe("a service that loses its executors on a restart", () => {
  test("is restarted only once the applications that used its host have ended", async () => {
    const r = await forgetfulFleet();
    const job = r.sim.startSpark("nightly");
    job.run(host(2));
    r.sim.advance(MINUTE);
    job.finish(host(2));
    r.commit(release(forgetful, 2));
    const report = await r.run(20 * MINUTE);
    expect(agentIn(report, host(2))?.reason).toMatchObject({
      code: "busy",
      message: expect.stringContaining('"nightly"'),
    });
    expect(r.restarted()).toEqual([1, 3, 4].map(host));
    job.end();
    await r.converge();
    expect(r.releases()).toEqual(["2"]);
  });

  test("counts as busy when a failover has emptied the history", async () => {
    const r = await forgetfulFleet();
    const job = r.sim.startSpark();
    job.run(host(2));
    job.finish(host(2));
    r.sim.masters.failOver();
    r.sim.advance(MINUTE);
    r.commit(release(forgetful, 2));
    expect(agentIn(await r.run(20 * MINUTE), host(2))?.reason?.message).toContain("Mesos has forgotten");
    expect(r.restarted()).toEqual([]);
  });

  test("counts as busy when an ACL shows frameworks without their tasks", async () => {
    const r = await forgetfulFleet();
    const { mesos } = r.operator;
    if (!mesos) throw new Error("the rig has a Mesos client");
    const history = await mesos.frameworks();
    mesos.frameworks = async () => ({
      ...history,
      frameworks: history.frameworks.map((each) => ({ ...each, tasks: [] })),
    });
    r.commit(release(forgetful, 2));
    expect(agentIn(await r.run(MINUTE), host(1))?.reason?.message).toContain("an ACL hides");
    expect(r.restarted()).toEqual([]);
  });

  test("counts as busy when the history cannot be read, while new agents are covered", async () => {
    const r = await forgetfulFleet();
    r.sim.faults.inject(
      { kind: "status", status: 500 },
      { path: "/master/frameworks", times: Number.POSITIVE_INFINITY },
    );
    r.commit(release(forgetful, 2));
    r.sim.agents.add();
    await r.run(5 * MINUTE);
    expect([r.restarted().filter((name) => name !== host(5)), r.served().length]).toEqual([[], 5]);
  });

  test.each<[string, PolicyChanges]>([
    ["its host is named", { allowRestart: [host(2)] }],
    ["the deadline passes", { rollout: { idleDeadline: 10 * MINUTE } }],
    ["the framework is ignored", { rollout: { ignoreFrameworks: ["nightly"] } }],
    ["the config says that it survives", { apps: { [SERVICE.id]: { survivesRestart: true } } }],
  ])("is restarted on a busy host when %s", async (_, policy) => {
    const r = await forgetfulFleet(3, policy);
    r.sim.startSpark("nightly").run(host(2));
    r.commit(release(forgetful, 2));
    await r.converge();
    expect(r.releases()).toEqual(["2"]);
  });

  test("is upgraded on 50 agents, among applications that come and go, with no restart on a busy host", async () => {
    const r = await forgetfulFleet(50, { rollout: { maxUnavailable: 5 } });
    const jobs: { hosts: string[]; from: number; until: number; end(): void }[] = [];
    const busySpans: typeof jobs = [];
    r.commit(release(forgetful, 2));
    let passes = 0;
    const report = await r.run(3 * HOUR, ({ plan }) => {
      const now = r.sim.clock.now();
      for (const job of jobs.filter(({ until }) => until <= now)) jobs.splice(jobs.indexOf(job), 1)[0]?.end();
      if (passes++ % 4 === 0) {
        const stopping = new Set(plan.actions.map(({ subject }) => subject));
        const free = r.served().filter((name) => !stopping.has(pinnedId(SERVICE.id, name)));
        const hosts = free.filter((_, index) => (index * 7 + passes) % 11 === 0);
        const driver = r.sim.startSpark(`job-${passes}`);
        for (const name of hosts) driver.run(name);
        const job = { hosts, from: now, until: now + 2 * MINUTE, end: () => driver.end() };
        jobs.push(job);
        busySpans.push(job);
      }
      return plan.atRest;
    });
    const harmed = r.sim.record.stops.filter(({ hostname, orderedAt }) =>
      busySpans.some(({ hosts, from, until }) => hosts.includes(hostname) && from < orderedAt && orderedAt < until),
    );
    expect([report.converged, r.releases(), r.restarted().length, harmed]).toEqual([true, ["2"], 50, []]);
  });
});

describe.each(PROFILES)("changing layout on Marathon %s", (profile) => {
  const DIRECTIONS = [
    { from: SERVICE, to: service, apps: 5, held: "migration" },
    { from: service, to: { ...SERVICE, labels: { SHUFFLE_OPERATOR_LAYOUT: "single" } }, apps: 1, held: "migration" },
    { from: service, to: SERVICE, apps: 1, held: "change-held" },
  ];

  test.each(DIRECTIONS)(
    "in place, into $apps apps, is held as $held, needs leave and then goes one host at a time",
    async ({ from, to, apps, held }) => {
      const r = await convergedRig({ profile, apps: [from] });
      r.commit(to);
      r.sim.agents.add();
      expect(codesIn(await r.run(3 * MINUTE))).toContain(held);
      expect([r.served().length, r.restarted()]).toEqual([5, []]);

      r.fewestServed = 5;
      r.configure({ allowRestart: [SERVICE.id] });
      await r.converge();
      expect([r.served().length, r.fewestServed, r.sim.marathon.appIds().length]).toEqual([5, 4, apps]);
      const inOldLayout = held === "migration" ? [1, 2, 3, 4] : [1, 2, 3, 4, 5];
      expect(r.restarted()).toEqual(inOldLayout.map(host));
    },
  );

  test("in place is refused together with another change", async () => {
    const r = await convergedRig({ profile, policy: { allowRestart: ["*"] } });
    r.commit(broken(service));
    expect(JSON.stringify(await r.run(3 * MINUTE))).toContain("change nothing else");
    expect(r.restarted()).toEqual([]);
  });
});

test("one failure after the canary has passed does not undo a rollout", async () => {
  const r = await convergedRig({ apps: [release(service, 1)] });
  r.commit(release(service, 2));
  const updated = () => r.tasks().find(({ hostname, app }) => hostname === host(2) && app.env?.RELEASE === "2");
  await r.run(5 * MINUTE, () => updated() !== undefined);
  r.sim.workload.crash(updated()?.id ?? "");
  r.sim.advance(100);
  expect([(await r.converge()).converged, r.releases()]).toEqual([true, ["2"]]);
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

test("a new agent's first task is not stopped while another host is being updated", async () => {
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
