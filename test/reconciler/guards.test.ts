/** Guards that matter only at an awkward moment: in a failover, in a race, or when the operator dies. */

import { describe, expect, test } from "vitest";
import { HOUR, MINUTE, SECOND } from "../../src/common/units.js";
import { banByHand } from "../../src/fleet/blacklist/bans.js";
import type { App } from "../../src/fleet/cluster.js";
import { plan } from "../../src/fleet/plan.js";
import type { Snapshot } from "../../src/fleet/situation.js";
import { look } from "../../src/reconciler/observe.js";
import { readSource } from "../../src/reconciler/reading.js";
import { CLEANER, inLayout, release, SERVICE } from "../support/apps.js";
import { convergedRig, host, LAYOUTS, type Rig, rig } from "../support/rig.js";

const APP = `/v2/apps${SERVICE.id}`;
const RETIRE = "/v2/tasks/delete?scale=true";
const wrote = ({ writes }: { writes: readonly unknown[] }) => writes.length > 0;

function ban(r: Rig, hostname: string) {
  const since = r.sim.clock.now();
  return r.operator.store.update((memory) =>
    banByHand(memory, hostname, { since, until: since + HOUR, reason: "disk" }),
  );
}

/** Leaves Mesos waiting for an agent that the fleet has no use for, so that nothing but doubt holds anything back. */
function doubt(r: Rig): () => void {
  const hostnames = r.sim.agents.list().map(({ hostname }) => hostname);
  r.sim.agents.add({ reservations: {} });
  const failover = r.sim.masters.beginFailover();
  failover.reregister(hostnames);
  return () => failover.reregister();
}

/** A roll that somebody started and dropped after one host. */
function abandonRoll(r: Rig): void {
  const { body } = r.sim.marathon.send("PUT", APP, { env: release(SERVICE, 2).env });
  r.sim.advance(3 * SECOND);
  r.sim.marathon.send("DELETE", `/v2/deployments/${(body as { deploymentId: string }).deploymentId}?force=true`);
  r.sim.advance(MINUTE);
  r.commit(release(SERVICE, 2));
}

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

const firstTaskUnreachable = withApp(({ tasks }) => ({
  tasks: tasks.map((task, index) => (index === 0 ? { ...task, state: "unreachable" } : task)),
}));

describe.each(LAYOUTS)("in doubt, %s layout", (layout) => {
  const service = inLayout(SERVICE, layout);
  const policy = { prune: true, allowRestart: ["*"], maxShed: 1, blacklist: { quarantine: true } };
  const fleet = () => convergedRig({ apps: [service, CLEANER], policy });

  test.each<[string, (r: Rig) => unknown]>([
    ["a commit", (r) => r.commit(release(service, 2), CLEANER)],
    ["a prune", (r) => r.commit(service)],
    [
      "an eviction and a quarantine",
      (r) => {
        r.sim.workload.behave(({ hostname, app }) => hostname === host(1) && app.id !== CLEANER.id, "unhealthy");
        return ban(r, host(1));
      },
    ],
  ])("%s waits", async (_, prepare) => {
    const r = await fleet();
    const end = doubt(r);
    await prepare(r);
    await r.run(30 * SECOND);
    expect(r.sim.record.writes).toEqual([]);
    end();
    expect(wrote(await r.pass())).toBe(true);
  });

  test("a change of layout takes no task away", async () => {
    const r = await fleet();
    doubt(r);
    r.commit(inLayout(SERVICE, layout === "single" ? "per-agent" : "single"), CLEANER);
    await r.run(30 * SECOND);
    expect(r.sim.record.stops).toEqual([]);
  });

  test("a silent service is not restarted", async () => {
    const r = await fleet();
    doubt(r);
    const silent = new Map(r.tasks().map(({ id }) => [id, "no answer"]));
    expect((await r.pass({ silent })).writes).toEqual([]);
  });

  test("failures blacklist nobody", async () => {
    const r = await fleet();
    doubt(r);
    r.sim.workload.behave(host(1), "crash");
    expect((await r.run(2 * MINUTE)).blacklist).toEqual([]);
  });

  test("an empty list of agents removes nothing", async () => {
    const r = await fleet();
    for (const number of [1, 2, 3, 4]) r.sim.agents.shutDown(host(number));
    await r.run(3 * MINUTE);
    expect(r.sim.record.writes).toEqual([]);
  });

  test("time does not count towards a grace period", async () => {
    const r = await fleet();
    r.sim.agents.crash(host(1));
    r.sim.advance(2 * MINUTE);
    const end = doubt(r);
    await r.run(3 * MINUTE);
    end();
    expect((await r.pass()).writes).toEqual([]);
  });

  test("a failover that no pass saw starts the grace period over", async () => {
    const r = await fleet();
    r.sim.agents.crash(host(1));
    await r.run(3 * MINUTE);
    r.sim.masters.failOver();
    r.sim.advance(MINUTE);
    expect((await r.pass()).writes).toEqual([]);
  });
});

describe("one app", () => {
  test("has no outdated task replaced in doubt", async () => {
    const r = await convergedRig({ policy: { allowRestart: ["*"] } });
    abandonRoll(r);
    doubt(r);
    await r.run(MINUTE);
    expect(r.sim.record.writes).toEqual([]);
  });

  test("has a retired record erased later, though not in doubt, so that it hides no new agent", async () => {
    const r = await convergedRig();
    r.sim.faults.inject({ kind: "status", status: 429 }, { path: "/v2/tasks/delete?wipe=true" });
    r.sim.agents.crash(host(1));
    await r.run(10 * MINUTE, wrote);
    const end = doubt(r);
    r.sim.advance(SECOND);
    expect((await r.pass()).writes).toEqual([]);
    end();
    r.sim.agents.add();
    await r.run(30 * SECOND);
    expect(r.served()).toHaveLength(4);
    expect(r.sim.marathon.instances(SERVICE.id)).toHaveLength(4);
  });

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
    expect(await callsIf(r, firstTaskUnreachable)).toEqual([]);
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

  test("is not rolled while a task is unreachable", async () => {
    const r = await convergedRig();
    r.sim.agents.partition(host(1));
    r.sim.advance(90 * SECOND);
    r.commit(release(SERVICE, 2));
    expect((await r.pass()).writes).toEqual([]);
  });

  test("with two tasks on a host ends with one", async () => {
    const r = await convergedRig({ apps: [CLEANER] });
    const upgradeStrategy = { minimumHealthCapacity: 1, maximumOverCapacity: 1 };
    const { body } = r.sim.marathon.send("PUT", `/v2/apps${CLEANER.id}`, { upgradeStrategy });
    r.sim.marathon.send("DELETE", `/v2/deployments/${(body as { deploymentId: string }).deploymentId}?force=true`);
    r.configure({ maxShed: 1 });
    await r.run(30 * SECOND);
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

test("a prune that was held does not go ahead on descriptors that may be out of date", async () => {
  const r = await convergedRig({ apps: [SERVICE, CLEANER] });
  r.commit(SERVICE);
  await r.pass();
  r.commit();
  r.configure({ prune: true, allowRestart: ["*"] });
  expect((await r.pass()).writes).toEqual([]);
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

describe("a writer", () => {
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
