import { describe, expect, test } from "vitest";
import { MINUTE } from "../../src/common/units.js";
import { cancelRestart, pause, restart, resume, retry } from "../../src/reconciler/rollout-requests.js";
import { CLEANER, inLayout, release, SERVICE } from "../support/apps.js";
import { agentIn, codesIn, convergedRig, EVERY_KIND, host, noticeIn, type Rig } from "../support/rig.js";
import { request } from "./support.js";

const hosts = (...numbers: number[]) => numbers.map(host);
const ALL = hosts(1, 2, 3);
const everywhere = restart(undefined);

/** As after a bad image was pushed: on these hosts, the tasks that run go on, and any later one crashes. */
function breakNewTasks(r: Rig) {
  const old = new Set(r.tasks().map(({ id }) => id));
  const hasOldTask = (name: string) => r.tasks().some(({ id, hostname }) => hostname === name && old.has(id));
  return r.sim.workload.behave(({ hostname }) => !hasOldTask(hostname), "crash");
}

describe.each(EVERY_KIND)("Marathon $profile, $layout layout", ({ profile, layout }) => {
  const service = inLayout(SERVICE, layout);
  const fleetOf = (app = service) => convergedRig({ profile, agents: 3, apps: [app] });

  test("each host restarts once, the canary first, also across a change of leader", async () => {
    const r = await fleetOf();
    await request(r, everywhere);
    expect(noticeIn(await r.run(1.5 * MINUTE), "rolling")).toContain("a requested restart has 2 hosts to go");
    expect(r.restarted()).toEqual(hosts(1));
    r.sim.marathon.changeLeader();
    const report = await r.converge();
    expect([report.converged, r.restarted(), r.served(), r.fewestServed]).toEqual([true, ALL, ALL, 2]);
    expect(report.apps[0]?.history?.[0]).toMatchObject({ kind: "restart", outcome: "complete", hosts: ALL });
  });

  test("a canary that fails costs one host, and a retry does the rest", async () => {
    const r = await fleetOf();
    const repair = breakNewTasks(r);
    await request(r, everywhere);
    const report = await r.run(5 * MINUTE);
    expect(noticeIn(report, "restart-failed")).toContain(`its task on ${host(1)} ended as TASK_FAILED`);
    expect([r.restarted(), report.apps[0]?.history?.[0]?.outcome]).toEqual([hosts(1), "failed"]);

    repair();
    await request(r, retry);
    await r.run(20 * MINUTE, ({ plan }) => plan.report.converged && r.served().length === 3);
    expect([r.restarted(), r.served()]).toEqual([ALL, ALL]);
  });

  test("only the named host restarts", async () => {
    const r = await fleetOf();
    await request(r, restart(hosts(2)));
    expect([(await r.converge()).converged, r.restarted(), r.served()]).toEqual([true, hosts(2), ALL]);
  });

  test("a fleet with no port ends with one new task on each host", async () => {
    const r = await fleetOf(inLayout(CLEANER, layout));
    await request(r, everywhere, CLEANER.id);
    await r.converge();
    expect([r.restarted(), r.served(CLEANER.id)]).toEqual([ALL, ALL]);
  });
});

test("a busy host waits for its application, and holdRestarts holds nothing", async () => {
  const apps = { [SERVICE.id]: { survivesRestart: false, holdRestarts: true } };
  const r = await convergedRig({ agents: 2, policy: { apps } });
  r.sim.advance(10 * MINUTE);
  const job = r.sim.startSpark();
  job.run(host(1));
  await request(r, everywhere);
  expect([agentIn(await r.run(4 * MINUTE), host(1))?.reason?.code, r.restarted()]).toEqual(["busy", hosts(2)]);
  job.end();
  await r.converge();
  expect(r.restarted()).toEqual(hosts(1, 2));
});

test("an old task that crashes neither stops the restart nor is restarted again", async () => {
  const r = await convergedRig({ agents: 3 });
  await request(r, everywhere);
  await r.run(MINUTE);
  r.sim.workload.crash(r.tasks().find(({ hostname }) => hostname === host(3))?.id ?? "");
  expect([(await r.converge()).converged, r.restarted()]).toEqual([true, hosts(1, 2)]);
});

test("a canary that has crashed often between two passes is not blacklisted in favour of another", async () => {
  const r = await convergedRig({ agents: 5, policy: { blacklist: { maxFailures: 1 } } });
  breakNewTasks(r);
  await request(r, everywhere);
  await r.run(MINUTE, () => r.restarted().length > 0);
  r.sim.advance(MINUTE);
  expect(codesIn(await r.run(3 * MINUTE))).toContain("restart-failed");
  expect(r.restarted()).toEqual(hosts(1));
});

test("a commit that comes in mid-restart goes first, and leaves nothing to restart", async () => {
  const r = await convergedRig({ agents: 3 });
  await request(r, everywhere);
  await r.run(MINUTE);
  r.commit(release(SERVICE, 2));
  expect(noticeIn(await r.run(MINUTE), "restart-waiting")).toContain("to be rolled out first");
  const { apps } = await r.converge();
  expect([r.releases(), r.restarted()]).toEqual([["2"], hosts(1, 1, 2, 3)]);
  expect(apps[0]?.history?.map(({ outcome }) => outcome)).toEqual(["complete", "superseded", "complete"]);
});

test("it waits for a pause to end, and a cancel stops it", async () => {
  const r = await convergedRig({ agents: 3 });
  await request(r, pause(undefined));
  await request(r, everywhere);
  expect([noticeIn(await r.converge(), "restart-waiting"), r.restarted()]).toEqual([
    expect.stringContaining("resume"),
    [],
  ]);
  await request(r, resume);
  await r.run(MINUTE);
  await request(r, cancelRestart);
  const { converged, apps } = await r.converge();
  expect([converged, r.restarted(), apps[0]?.history?.[0]?.outcome]).toEqual([true, hosts(1), "cancelled"]);
});

test("a host that the fleet does not have is named, and nothing restarts", async () => {
  const r = await convergedRig({ agents: 2 });
  await request(r, restart([host(1), "agent-9"]));
  expect(noticeIn(await r.converge(), "restart-failed")).toContain("the fleet has no host agent-9");
  expect(r.restarted()).toEqual([]);
});
