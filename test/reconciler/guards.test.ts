/** Guards that matter only at an awkward moment: in a race, or when the operator dies. */

import { describe, expect, test } from "vitest";
import { HOUR, MINUTE, SECOND } from "../../src/common/units.js";
import type { App } from "../../src/fleet/cluster.js";
import type { Snapshot } from "../../src/fleet/context.js";
import { plan } from "../../src/fleet/plan.js";
import { look } from "../../src/reconciler/observe.js";
import { readSource } from "../../src/reconciler/reading.js";
import { CLEANER, inLayout, release, SERVICE } from "../support/apps.js";
import { convergedRig, host, type Rig, rig } from "../support/rig.js";

import { ban, wrote } from "./support.js";

const APP = `/v2/apps${SERVICE.id}`;
const RETIRE = "/v2/tasks/delete?scale=true";

/** For moments too short to meet through the servers: the calls planned from an altered observation. */
async function callsIf(r: Rig, alter: (snapshot: Snapshot) => Partial<Snapshot>): Promise<string[]> {
  const reading = await readSource(r.source, r.sim.clock);
  const { snapshot } = await look(r.operator, { scope: "reconcile", reading });
  return plan({ ...snapshot, ...alter(snapshot) }, r.sim.clock.now()).actions.map(({ call }) => call.kind);
}

const withApp =
  (alter: (app: App) => Partial<App>) =>
  ({ marathon }: Snapshot) => {
    const apps = new Map([...marathon.apps].map(([id, app]) => [id, { ...app, ...alter(app) }]));
    return { marathon: { ...marathon, apps } };
  };

describe("one app", () => {
  test("has no record erased after its retirement was refused", async () => {
    const r = await convergedRig();
    r.sim.faults.inject({ kind: "status", status: 429 }, { path: RETIRE });
    r.sim.agents.crash(host(1));
    await r.run(10 * MINUTE, wrote);
    expect(r.sim.record.writes.map(({ path }) => path)).toEqual([RETIRE]);
  });

  test("has no task retired while Marathon holds more records than its count", async () => {
    const r = await convergedRig({ policy: { grace: 0 } });
    await ban(r, host(1));
    const failing = (app: App) => app.tasks.map((task) => ({ ...task, healthy: task.hostname !== host(1) }));
    const dying = (app: App) => app.tasks.slice(0, 1).map((task) => ({ ...task, id: "x", state: "killing" as const }));
    expect(
      await callsIf(
        r,
        withApp((app) => ({ tasks: failing(app) })),
      ),
    ).toEqual(["retire"]);
    expect(
      await callsIf(
        r,
        withApp((app) => ({ tasks: [...failing(app), ...dying(app)] })),
      ),
    ).toEqual([]);
  });

  test("gets no count while a task that was retired still runs", async () => {
    const r = await convergedRig();
    await ban(r, host(1));
    r.sim.workload.behave(host(1), "unhealthy");
    await r.run(MINUTE, wrote);
    expect((await r.pass()).writes).toEqual([]);
  });

  test("gets nothing while it changes under the reading", async () => {
    const r = await convergedRig();
    r.sim.agents.add();
    expect(await callsIf(r, () => ({}))).toEqual(["scale"]);
    expect(
      await callsIf(
        r,
        withApp(() => ({ inFlux: true })),
      ),
    ).toEqual([]);
  });

  test("keeps a task that its agent has brought back before Marathon has heard", async () => {
    const r = await convergedRig({ policy: { grace: 0 } });
    const lost = withApp(({ id, tasks }) => {
      const [{ id: taskId = "", hostname = "" } = {}] = tasks;
      const at = r.sim.clock.now();
      return {
        tasks: tasks.map((task) => (task.id === taskId ? { ...task, state: "unreachable" } : task)),
        lastFailure: { appId: id, taskId, hostname, mesosState: "TASK_LOST", message: "", at, unhealthy: false },
      };
    });
    expect(await callsIf(r, lost)).toEqual([]);
  });

  test("keeps an unreachable task whose agent may yet report, beside a second agent of that name", async () => {
    const r = await convergedRig();
    const [{ id = "", hostname = "" } = {}] = r.sim.agents.list();
    r.sim.agents.rebirth(hostname);
    r.sim.advance(SECOND);
    expect(await callsIf(r, () => ({}))).toEqual(["wipe"]);
    expect(await callsIf(r, ({ mesos }) => ({ mesos: mesos && { ...mesos, recovering: [{ id, hostname }] } }))).toEqual(
      [],
    );
  });

  test("with two tasks on a host ends with one", async () => {
    const r = await convergedRig({ apps: [CLEANER] });
    const upgradeStrategy = { minimumHealthCapacity: 1, maximumOverCapacity: 1 };
    const { body } = r.sim.marathon.send("PUT", `/v2/apps${CLEANER.id}`, { upgradeStrategy });
    r.sim.marathon.send("DELETE", `/v2/deployments/${(body as { deploymentId: string }).deploymentId}?force=true`);
    r.configure({ maxShed: 1 });
    r.sim.advance(30 * SECOND);
    expect(r.tasks(CLEANER.id)).toHaveLength(8);
    await r.run(3 * MINUTE);
    expect(r.served(CLEANER.id)).toEqual([1, 2, 3, 4].map(host));
  });
});

test("an app that was only ever looked at is not pruned", async () => {
  const policy = { prune: true, allowRestart: ["*"] };
  const r = await rig({ apps: [{ ...SERVICE, mem: 4096 }, CLEANER], policy });
  r.deployByHand(SERVICE, 4);
  await r.run(20 * SECOND);
  r.commit(CLEANER);
  await r.converge();
  expect(r.served()).toHaveLength(4);
});

test("an agent that leaves is named while its task is unreachable", async () => {
  const r = await convergedRig();
  r.sim.agents.crash(host(1));
  r.sim.advance(90 * SECOND);
  const agents = (await r.status()).apps[0]?.fleet?.agents;
  expect(agents?.[0]).toMatchObject({ hostname: host(1), reason: { code: "unreachable" } });
});

test("a converged pass does not write the state", async () => {
  const r = await convergedRig();
  const { store } = r.operator;
  const changed: boolean[] = [];
  const update: typeof store.update = (change) =>
    store.update((stored) => {
      const next = change(stored);
      changed.push(next !== stored);
      return next;
    });
  r.operator = { ...r.operator, store: { ...store, update } };
  await r.pass();
  expect(changed).toEqual([false]);
});

test("a lost host's app leaves no record behind to hide its successor", async () => {
  const r = await convergedRig({ apps: [inLayout(SERVICE, "per-agent")] });
  const appId = r.tasks().find(({ hostname }) => hostname === host(1))?.appId ?? "";
  r.sim.agents.crash(host(1));
  await r.run(10 * MINUTE, wrote);
  expect([r.sim.marathon.app(appId), r.sim.marathon.instances(appId)]).toEqual([undefined, []]);
});

describe("a writer", () => {
  test("that dies after its first move on a stalled roll leaves no task doomed", async () => {
    const r = await rig();
    r.deployByHand(SERVICE, 4);
    const { body } = r.sim.marathon.send("PUT", APP, { env: release(SERVICE, 2).env });
    r.commit(release(SERVICE, 2));
    r.configure({ takeOver: [(body as { deploymentId: string }).deploymentId] });
    await r.run(MINUTE, wrote);
    r.sim.advance(HOUR);
    expect(r.sim.record.stops.map(({ cause }) => cause)).not.toContain("scale-check");
    expect(r.served()).toHaveLength(4);
  });

  test("does not repeat a kill while its task is ending", async () => {
    const r = await convergedRig();
    const silent = new Map([[r.tasks()[0]?.id ?? "", "no answer"]]);
    expect([wrote(await r.pass({ silent })), wrote(await r.pass({ silent }))]).toEqual([true, false]);
  });

  test("that dies with a retirement on its way does not send another", async () => {
    const r = await convergedRig();
    const { store } = r.operator;
    r.sim.faults.inject({ kind: "late", after: 30 * SECOND }, { path: RETIRE });
    const update: typeof store.update = (change) =>
      r.sim.record.writes.length > 0 ? Promise.reject(new Error("killed")) : store.update(change);
    r.operator = { ...r.operator, store: { ...store, update } };
    r.sim.agents.crash(host(1));
    await expect(r.run(10 * MINUTE)).rejects.toThrow("killed");
    r.operator = { ...r.operator, store };
    await r.run(2 * MINUTE);
    expect(r.sim.record.writes.filter(({ path }) => path === RETIRE)).toHaveLength(1);
  });

  test("that has lost the lock sends nothing", async () => {
    const r = await convergedRig();
    const lock = { confirm: async () => false, release: async () => {} };
    r.operator = { ...r.operator, store: { ...r.operator.store, lock: async () => ({ held: true, lock }) } };
    r.sim.agents.add();
    await expect(r.pass()).rejects.toThrow("lost the lock");
    expect(r.sim.record.writes).toEqual([]);
  });

  test("whose first write was slow leaves the rest to the next pass", async () => {
    const r = await convergedRig({ apps: [SERVICE, CLEANER] });
    const { store } = r.operator;
    const update: typeof store.update = (change) => {
      if (r.sim.record.writes.length === 1) r.sim.advance(25 * SECOND);
      return store.update(change);
    };
    r.operator = { ...r.operator, store: { ...store, update } };
    r.sim.agents.add();
    expect((await r.pass()).writes.map(({ result }) => result)).toEqual(["done", "planned"]);
  });
});
