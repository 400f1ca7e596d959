import { describe, expect, test } from "vitest";
import { HOUR, MINUTE, SECOND } from "../../src/common/units.js";
import { banManually } from "../../src/fleet/blacklist/bans.js";
import type { Pass } from "../../src/reconciler/pass.js";
import { broken, CLEANER, inLayout, onPort, release, SERVICE } from "../support/apps.js";
import {
  agentIn,
  convergedRig,
  EVERY_KIND,
  host,
  noticeIn,
  type PolicyChanges,
  PROFILES,
  type Rig,
} from "../support/rig.js";

const isListed = ({ plan }: Pass) => plan.report.blacklist.length > 0;
const isDeactivated = (r: Rig, hostname: string) =>
  r.sim.agents.list().find((agent) => agent.hostname === hostname)?.deactivated;
const taskOn = (r: Rig, hostname: string) => r.tasks().find((task) => task.hostname === hostname)?.id ?? "";

const serviceOn =
  (name: string) =>
  ({ app, hostname }: { app: { id: string }; hostname: string }) =>
    hostname === name && app.id !== CLEANER.id;

function ban(r: Rig, hostname: string) {
  const since = r.sim.clock.now();
  return r.operator.store.update((state) =>
    banManually(state, hostname, { since, until: since + 10 * MINUTE, reason: "disk" }),
  );
}

describe.each(EVERY_KIND)("Marathon $profile, $layout layout", ({ profile, layout }) => {
  const service = inLayout(SERVICE, layout);
  const fleet = (policy: PolicyChanges = {}) => convergedRig({ profile, agents: 5, apps: [service, CLEANER], policy });

  test.each(["crash", "unhealthy"] as const)(
    "a service that keeps failing (%s) is taken off, and let back on time",
    async (how) => {
      const r = await fleet();
      r.sim.workload.behave(serviceOn(host(2)), how);
      const [entry] = (await r.run(10 * MINUTE, isListed)).blacklist;
      expect(entry).toMatchObject({ hostname: host(2), until: (entry?.since ?? 0) + 10 * MINUTE });

      const report = await r.run(8 * MINUTE);
      expect(agentIn(report, host(2))).toMatchObject({ state: "ineligible", reason: { code: "blacklisted" } });
      expect([report.converged, taskOn(r, host(2)), r.served(CLEANER.id).length]).toEqual([true, "", 5]);
      r.sim.workload.heal();
      expect((await r.run(3 * MINUTE)).blacklist).toEqual([]);
      expect([r.served().length, r.restarted()]).toEqual([5, []]);
    },
  );

  test("one failure is counted once, however long Marathon shows it", async () => {
    const r = await fleet();
    r.sim.workload.crash(taskOn(r, host(2)));
    expect((await r.run(11 * MINUTE, isListed)).blacklist).toEqual([]);
    r.sim.workload.crash(taskOn(r, host(2)));
    expect((await r.run(2 * MINUTE, isListed)).blacklist).toEqual([]);
  });

  test("rolls, drains and lost agents are no failures", async () => {
    const r = await fleet({ blacklist: { maxFailures: 1 } });
    r.commit(release(service, 2), CLEANER);
    await r.run(10 * MINUTE, (pass) => isListed(pass) || pass.plan.atRest);
    r.sim.agents.drain(host(1));
    r.sim.agents.shutDown(host(2));
    r.sim.agents.rebirth(host(3));
    expect((await r.run(5 * MINUTE, isListed)).blacklist).toEqual([]);
  });

  test("a healthy task stays on a blacklisted agent", async () => {
    const r = await fleet();
    await ban(r, host(2));
    expect(agentIn(await r.run(5 * MINUTE), host(2))).toMatchObject({
      state: "covered",
      reason: { code: "blacklisted" },
    });
    expect(r.sim.record.writes).toEqual([]);
  });

  test("failures everywhere fill the blacklist only to maxShare, and are blamed on the descriptor", async () => {
    const r = await fleet();
    r.sim.workload.behave(({ app }) => app.id !== CLEANER.id, "unhealthy");
    const report = await r.run(8 * MINUTE);
    expect(report.blacklist).toHaveLength(1);
    expect(noticeIn(report, "blacklist-capped")).toContain("the descriptor or something that they share");
  });

  test("a service that does not answer the probe is restarted once", async () => {
    const r = await fleet();
    const unanswered = new Map([[taskOn(r, host(2)), "no answer in 5s"]]);
    for (let passes = 0; passes < 20; passes++) {
      await r.pass({ unanswered });
      r.sim.advance(SECOND);
    }
    expect([r.restarted(), r.served().length, r.sim.record.writes.length]).toEqual([[host(2)], 5, 1]);
  });

  test("quarantine deactivates the agent, and reactivates it only once an instance is waiting", async () => {
    const r = await fleet({ blacklist: { quarantine: true } });
    r.sim.workload.behave(serviceOn(host(2)), "crash");
    await r.run(5 * MINUTE, isListed);
    const report = await r.run(9 * MINUTE);
    r.sim.workload.heal();
    expect([isDeactivated(r, host(2)), report.blacklist[0]?.quarantined]).toEqual([true, true]);

    const waiting = ({ snapshot }: Pass) => [...snapshot.marathon.apps.values()].some(({ queue }) => queue.count > 0);
    let awaited = false;
    await r.run(5 * MINUTE, (pass) => {
      awaited = waiting(pass);
      return !isDeactivated(r, host(2));
    });
    expect(awaited).toBe(true);
    await r.converge();
    expect([r.served().length, r.restarted(), (await r.operator.store.read()).quarantine]).toEqual([5, [], {}]);
  });
});

test("each repeat doubles the timeout up to the cap, and a long time with no failure resets it", async () => {
  const r = await convergedRig({ policy: { blacklist: { timeout: 2 * MINUTE, maxTimeout: 5 * MINUTE } } });
  const nextSentence = async () => {
    await r.run(HOUR, (pass) => !isListed(pass));
    const [entry] = (await r.run(HOUR, isListed)).blacklist;
    return entry && (entry.until - entry.since) / MINUTE;
  };
  r.sim.workload.behave(host(2), "crash");
  expect([await nextSentence(), await nextSentence(), await nextSentence()]).toEqual([2, 4, 5]);
  r.sim.workload.heal();
  await r.run(20 * MINUTE);
  expect((await r.operator.store.read()).hosts).toEqual({});
  r.sim.workload.behave(host(2), "crash");
  expect(await nextSentence()).toBe(2);
});

test("the launch delay that a blacklisted host built up holds nobody else back", async () => {
  const r = await convergedRig({ agents: 5, apps: [{ ...SERVICE, backoffSeconds: 120, maxLaunchDelaySeconds: 3600 }] });
  r.sim.workload.behave(host(2), "crash");
  await r.run(10 * MINUTE, isListed);
  r.sim.agents.add();
  await r.run(MINUTE);
  expect(r.served()).toContain(host(6));
});

test("with no other host waiting, a blacklisted one keeps its launch delay", async () => {
  const r = await convergedRig({ agents: 5 });
  r.sim.workload.behave(host(2), "crash");
  await r.run(10 * MINUTE, isListed);
  await r.run(2 * MINUTE);
  r.sim.record.clear();
  await r.run(2 * MINUTE);
  expect(r.sim.record.writes.filter(({ path }) => path.endsWith("/delay"))).toEqual([]);
  expect(r.sim.record.stops.length).toBeLessThan(10);
});

describe("quarantine never reactivates an agent", () => {
  test.each<[string, (r: Rig) => void, (r: Rig) => Promise<void>]>([
    ["that was deactivated before", (r) => r.sim.agents.deactivate(host(2)), async () => {}],
    ["that somebody has drained since", () => {}, async (r) => r.sim.agents.drain(host(2))],
    [
      "that somebody has reactivated and deactivated since",
      () => {},
      async (r) => {
        r.sim.agents.reactivate(host(2));
        await r.run(20 * SECOND);
        expect(isDeactivated(r, host(2))).toBe(false);
        r.sim.agents.deactivate(host(2));
      },
    ],
  ])("%s", async (_, before, during) => {
    const r = await convergedRig({ policy: { blacklist: { quarantine: true } } });
    before(r);
    await ban(r, host(2));
    await r.run(MINUTE);
    await during(r);
    await r.run(15 * MINUTE);
    expect(isDeactivated(r, host(2))).toBe(true);
  });
});

test("a quarantine whose answer was lost still ends", async () => {
  const r = await convergedRig({ policy: { blacklist: { quarantine: true } } });
  r.sim.faults.inject({ kind: "drop", applied: true }, { server: "mesos", write: true });
  await ban(r, host(2));
  await r.run(MINUTE);
  expect(isDeactivated(r, host(2))).toBe(true);
  await r.run(10 * MINUTE);
  expect(isDeactivated(r, host(2))).toBe(false);
});

test.each(EVERY_KIND)("one reboot is one failure, however many services it ends ($profile, $layout)", async (kind) => {
  const apps = [SERVICE, onPort(SERVICE, 7338)].map((app) => inLayout(app, kind.layout));
  const r = await convergedRig({ profile: kind.profile, apps });
  r.sim.agents.crash(host(1));
  r.sim.advance(5 * SECOND);
  r.sim.agents.comeBack(host(1));
  expect((await r.run(MINUTE)).blacklist).toEqual([]);
  expect(r.served()).toHaveLength(4);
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
