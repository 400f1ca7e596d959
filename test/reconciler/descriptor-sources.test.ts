/** What descriptors that come and go, or cannot be read, may and may not cause. */

import { describe, expect, test } from "vitest";
import { MINUTE } from "../../src/common/units.js";
import { readSource } from "../../src/reconciler/read-source.js";
import { broken, inLayout, onPort, RECIPE, release, SERVICE } from "../support/apps.js";
import { writeFiles } from "../support/files.js";
import { codesIn, convergedRig, host, LAYOUTS, noticeIn, PROFILES, type Rig, rig } from "../support/rig.js";

const WEB = { id: "/web", cmd: "serve", cpus: 0.1, mem: 32, instances: 2 };

test.each<[string, (r: Rig) => void]>([
  ["fails check", (r) => writeFiles(r.dir, { "app-1.json": '{"id": "/web", "cpus": }' })],
  ["is empty", (r) => r.commit()],
])("a source that %s stops nothing, and agents are still covered", async (_, spoil) => {
  const r = await convergedRig({ apps: [SERVICE, WEB], policy: { prune: true, allowRestart: ["*"] } });
  const { applied } = (await r.status()).revision;
  r.commit(release(SERVICE, 2));
  spoil(r);
  r.sim.agents.add();
  const report = await r.converge();
  expect([codesIn(report), report.converged, report.revision.applied]).toEqual([["source-stale"], false, applied]);
  expect(report.revision.attempted).not.toBe(applied);
  expect([r.served().length, r.sim.record.stops]).toEqual([5, []]);
});

test("descriptors that may be out of date do not undo an edit in Marathon", async () => {
  const r = await convergedRig();
  r.commit();
  r.sim.marathon.send("PUT", `/v2/apps${SERVICE.id}`, { mem: 1000 });
  expect(codesIn(await r.run(5 * MINUTE))).toContain("roll-held");
  expect(r.sim.record.writes).toEqual([]);
});

test("a writer with an older fetch does not undo what another has applied", async () => {
  const r = await convergedRig();
  const older = await readSource(r.source, r.sim.clock);
  r.sim.advance(MINUTE);
  r.commit(release(SERVICE, 2));
  await r.converge();
  expect((await r.pass({ reading: older })).writes).toEqual([]);
});

test("one cluster's state is refused for another", async () => {
  const r = await convergedRig();
  await r.operator.store.update((state) => ({ ...state, cluster: "another" }));
  await expect(r.pass()).rejects.toThrow("belongs to another Marathon");
});

test("an app that Marathon refuses does not stop the others", async () => {
  const r = await rig({ apps: [SERVICE, WEB] });
  r.sim.faults.inject({ kind: "status", status: 422 }, { path: `/v2/apps${SERVICE.id}`, times: 9 });
  await r.converge();
  expect([r.sim.marathon.appIds(), r.sim.record.writes.length]).toEqual([["/web"], 2]);
});

test("sync applies a descriptor, and leaves a new agent to reconcile", async () => {
  const r = await convergedRig();
  r.scope = "sync";
  r.sim.agents.add();
  r.commit(SERVICE, WEB);
  const { apps } = await r.run(MINUTE);
  expect([r.served().length, r.served("/web").length]).toEqual([4, 2]);
  expect(apps.map(({ converged }) => converged)).toEqual([false, true]);
});

describe.each(PROFILES)("an app that is not a fleet, on Marathon %s", (profile) => {
  test("gets the count that is written, with no restart", async () => {
    const r = await convergedRig({ profile, apps: [WEB] });
    r.commit({ ...WEB, instances: 3 });
    await r.converge();
    expect([r.served("/web").length, r.restarted()]).toEqual([3, []]);
  });

  test("may be UNIQUE, if the config says so", async () => {
    const policy = { apps: { [SERVICE.id]: { fleet: false } } };
    const r = await convergedRig({ profile, apps: [{ ...SERVICE, instances: 2 }], policy });
    expect(r.served()).toHaveLength(2);
  });

  test("goes back to its last good definition when a deployment makes no progress", async () => {
    const checked = {
      ...WEB,
      healthChecks: [{ protocol: "MESOS_TCP", portIndex: 0, intervalSeconds: 5, timeoutSeconds: 4 }],
    };
    const r = await convergedRig({ profile, apps: [checked] });
    r.commit(broken(checked));
    expect(codesIn(await r.converge())).toEqual(["rejected"]);
    expect([r.tasks("/web").map(({ app }) => app.cmd), r.sim.marathon.locked()]).toEqual([["serve", "serve"], []]);
  });
});

describe("pruning", () => {
  test("is off by default, and takes only what this source applied", async () => {
    const r = await convergedRig({ apps: [SERVICE, WEB] });
    r.deployByHand({ ...WEB, id: "/theirs" }, 1);
    r.commit(SERVICE);
    expect(codesIn(await r.converge())).toEqual(["orphaned"]);

    r.configure({ prune: true });
    const elsewhere = await readSource({ ...r.source, id: "another repository" }, r.sim.clock);
    expect((await r.pass({ reading: elsewhere })).writes).toEqual([]);
    await r.converge();
    expect(r.sim.marathon.appIds().sort()).toEqual([SERVICE.id, "/theirs"]);
  });

  test.each(LAYOUTS)(
    "blue/green into the %s layout restarts nothing, and blue goes only with --allow-restart",
    async (layout) => {
      const green = inLayout(onPort(SERVICE, 7338), layout);
      const r = await convergedRig({
        apps: [inLayout(RECIPE, layout === "single" ? "per-agent" : "single")],
        policy: { prune: true },
      });
      const [blue] = (await r.source.read()).descriptors;
      r.commit(blue?.app ?? RECIPE, green);
      await r.converge();
      r.commit(green);
      expect(noticeIn(await r.run(MINUTE), "restart-held")).toContain(`--allow-restart ${RECIPE.id}`);
      expect([r.served().length, r.served(green.id).length, r.restarted()]).toEqual([4, 4, []]);

      r.sim.agents.crash(host(1));
      await r.run(2 * MINUTE);
      r.configure({ allowRestart: [RECIPE.id] });
      await r.converge();
      expect([r.served().length, r.served(green.id).length]).toEqual([0, 3]);
      expect(Object.keys((await r.operator.store.read()).apps)).toEqual([green.id]);
    },
  );
});
