import { describe, expect, test } from "vitest";
import { HOUR, MINUTE } from "../../src/common/units.js";
import { pause, resume } from "../../src/reconciler/rollout-requests.js";
import { broken, excluding, inLayout, release, SERVICE } from "../support/apps.js";
import { codesIn, convergedRig, host, LAYOUTS, noticeIn } from "../support/rig.js";
import { request } from "./support.js";

const hosts = (...numbers: number[]) => numbers.map(host);

describe.each(LAYOUTS)("%s layout", (layout) => {
  const service = inLayout(SERVICE, layout);
  const fleetOf = (agents = 3) => convergedRig({ agents, apps: [release(service, 1)] });

  test("a commit waits for the resume, while a new agent gets the last good definition", async () => {
    const r = await fleetOf();
    await request(r, pause("month end"));
    expect((await r.status()).converged).toBe(true);
    r.commit(release(service, 2));
    r.configure({ allowRestart: ["*"] });
    r.sim.agents.add();
    const report = await r.converge();
    expect([report.converged, r.restarted(), r.served(), r.releases()]).toEqual([false, [], hosts(1, 2, 3, 4), ["1"]]);
    expect(noticeIn(report, "paused")).toContain("(month end)");

    await request(r, resume);
    expect(codesIn(await r.converge())).not.toContain("paused");
    expect(r.releases()).toEqual(["2"]);
  });

  test("an open rollout finishes its canary and goes no further, also under a new leader", async () => {
    const r = await fleetOf();
    r.commit(release(service, 2));
    await r.run(MINUTE, () => r.restarted().length > 0);
    await request(r, pause(undefined));
    await r.run(3 * MINUTE);
    r.sim.marathon.changeLeader();
    r.sim.advance(HOUR);
    await r.run(MINUTE);
    expect([r.restarted(), r.served()]).toEqual([hosts(1), hosts(1, 2, 3)]);

    await request(r, resume);
    await r.converge();
    expect([r.restarted(), r.releases(), r.fewestServed]).toEqual([hosts(1, 2, 3), ["2"], 2]);
  });

  test("a canary that fails is still repaired", async () => {
    const r = await fleetOf();
    r.commit(broken(service));
    await r.run(MINUTE, () => r.restarted().length > 0);
    await request(r, pause(undefined));
    expect(codesIn(await r.run(2 * MINUTE))).toContain("rejected");
    expect([r.restarted(), r.served()]).toEqual([hosts(1), hosts(1, 2, 3)]);
  });

  test("a host that the open rollout excludes keeps its task", async () => {
    const r = await fleetOf();
    r.commit(excluding(release(service, 1), host(3)));
    await r.pass();
    await request(r, pause(undefined));
    await r.run(4 * MINUTE);
    expect(r.restarted()).not.toContain(host(3));
    await request(r, resume);
    await r.converge();
    expect(r.served()).toEqual(hosts(1, 2));
  });
});

test("a change of layout waits", async () => {
  const r = await convergedRig({ agents: 2, policy: { allowRestart: [SERVICE.id] } });
  await request(r, pause(undefined));
  r.commit(inLayout(SERVICE, "per-agent"));
  expect(noticeIn(await r.run(MINUTE), "migration")).toContain("once the rollout is resumed");
  expect(r.restarted()).toEqual([]);
});

test("an app that is not a fleet is neither changed nor pruned", async () => {
  const web = { id: "/web", cmd: "serve", cpus: 0.1, mem: 32, instances: 1 };
  const r = await convergedRig({ agents: 1, apps: [SERVICE, web], policy: { prune: true } });
  await request(r, pause(undefined), web.id);
  r.commit(SERVICE, release(web, 2));
  await r.run(MINUTE);
  r.commit(SERVICE);
  expect(noticeIn(await r.run(MINUTE), "orphaned")).toContain("it is paused");
  expect(r.sim.record.writes).toEqual([]);
});

test("the time of a pause does not count towards the wait for a busy host", async () => {
  const policy = { apps: { [SERVICE.id]: { survivesRestart: false } }, rollout: { idleDeadline: HOUR } };
  const r = await convergedRig({ agents: 1, policy });
  r.sim.startSpark().run(host(1));
  r.commit(release(SERVICE, 2));
  await r.pass();
  await request(r, pause(undefined));
  r.sim.advance(2 * HOUR);
  await request(r, resume);
  await r.run(MINUTE);
  expect(r.restarted()).toEqual([]);
  r.sim.advance(HOUR);
  await r.run(MINUTE);
  expect(r.restarted()).toEqual(hosts(1));
});
