/** A release that fails is undone, and its canary is blamed only for what the release did. */

import { describe, expect, test } from "vitest";
import { HOUR, MINUTE, SECOND } from "../../src/common/units.js";
import { broken, CLEANER, inLayout, release, SERVICE, withEnv } from "../support/apps.js";
import { agentIn, codesIn, convergedRig, EVERY_KIND, host, PROFILES, type Rig } from "../support/rig.js";
import { NON_KILLING_CHECK } from "./support.js";

describe.each(PROFILES)("Marathon %s", (profile) => {
  describe("a per-agent release that never listens", () => {
    const service = inLayout(SERVICE, "per-agent");
    async function withCanary(agents: number): Promise<Rig> {
      const r = await convergedRig({ profile, agents, apps: [release(service, 1)] });
      r.sim.workload.behave(({ app }) => app.env?.DEAF === "yes", "unhealthy");
      r.commit(withEnv(service, { DEAF: "yes" }));
      await r.run(20 * SECOND);
      return r;
    }

    test("is rejected although its canary was unreachable for the whole trial", async () => {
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

test.each(EVERY_KIND)("a deleted fleet that comes back broken is undone ($profile, $layout)", async (kind) => {
  const service = inLayout(SERVICE, kind.layout);
  const r = await convergedRig({ profile: kind.profile, apps: [service] });
  for (const id of r.sim.marathon.appIds()) r.sim.marathon.send("DELETE", `/v2/apps${id}`);
  r.sim.advance(MINUTE);
  r.commit(broken(service));
  expect(codesIn(await r.converge())).toContain("rejected");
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

test.each(PROFILES)("on %s, a canary that was failing already does not hold a rollout for ever", async (profile) => {
  const service = inLayout({ ...SERVICE, ...NON_KILLING_CHECK }, "per-agent");
  const r = await convergedRig({ profile, apps: [service] });
  r.sim.workload.behave(host(1), "unhealthy");
  await r.run(MINUTE, ({ plan }) => agentIn(plan.report, host(1))?.reason?.code === "failing");
  r.commit(release(service, 2));
  r.sim.workload.behave(({ app }) => app.env?.RELEASE === "2", "unhealthy");
  await r.run(MINUTE);
  r.sim.workload.heal(host(1));
  expect([codesIn(await r.converge()), r.served().length, r.restarted()]).toEqual([["rejected"], 4, [host(2)]]);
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

test("a canary that replaces a lost one gets its full time", async () => {
  const service = inLayout(SERVICE, "per-agent");
  const r = await convergedRig({ apps: [service] });
  r.commit(release(service, 2));
  await r.run(MINUTE);
  r.sim.agents.crash(host(1));
  r.sim.advance(HOUR);
  expect([(await r.converge()).converged, r.releases()]).toEqual([true, ["2"]]);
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
