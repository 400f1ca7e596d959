/** The process that holds the lock: what it stores, and what happens when it is slow, dies or loses the lock. */

import { describe, expect, test } from "vitest";
import { HOUR, MINUTE, SECOND } from "../../src/common/units.js";
import { CLEANER, inLayout, release, SERVICE } from "../support/apps.js";
import { codesIn, convergedRig, host, type Rig, rig } from "../support/rig.js";
import { wrote } from "./support.js";

const APP = `/v2/apps${SERVICE.id}`;

const RETIRE = "/v2/tasks/delete?scale=true";

/** Gives how often the state is changed in the next pass. */
async function stateWritesOfPass(r: Rig): Promise<number> {
  const { store } = r.operator;
  let writes = 0;
  const update: typeof store.update = (change) =>
    store.update((stored) => {
      const next = change(stored);
      writes += Number(next !== stored);
      return next;
    });
  r.operator = { ...r.operator, store: { ...store, update } };
  await r.pass();
  return writes;
}

test("a converged pass does not write the state", async () => {
  expect(await stateWritesOfPass(await convergedRig())).toBe(0);
});

test.for([2, 20])("a pass that creates the apps of %i hosts writes the state three times", async (agents) => {
  const r = await rig({ agents, apps: [inLayout(SERVICE, "per-agent")] });
  expect(await stateWritesOfPass(r)).toBe(3);
  expect(r.sim.marathon.appIds()).toHaveLength(agents);
});

/** Makes each write to Marathon take this long. */
function slowWrites(r: Rig, duration: number, onWrite = async () => {}): void {
  const { marathon } = r.operator;
  const write = marathon.write.bind(marathon);
  marathon.write = async (call) => {
    await onWrite();
    r.sim.advance(duration);
    return write(call);
  };
}

describe("a writer", () => {
  test("that dies after its first move on a stalled roll leaves no task for the next scale check to kill", async () => {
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
    const unanswered = new Map([[r.tasks()[0]?.id ?? "", "no answer"]]);
    expect([wrote(await r.pass({ unanswered })), wrote(await r.pass({ unanswered }))]).toEqual([true, false]);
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

  test("whose first write was slow leaves the rest to the next pass, with no intent to wait for", async () => {
    const r = await convergedRig({ apps: [SERVICE, CLEANER] });
    slowWrites(r, 25 * SECOND);
    r.sim.agents.add();
    expect((await r.pass()).writes.map(({ result }) => result)).toEqual(["done", "planned"]);
    expect((await r.operator.store.read()).intents).toEqual({});
  });

  test("that dies in the middle of a batch knows its own deployments, and then sends only the rest", async () => {
    const r = await rig({ agents: 5, apps: [inLayout(SERVICE, "per-agent")] });
    let calls = 0;
    slowWrites(r, 0, async () => {
      if (++calls === 3) throw new Error("killed");
    });
    await expect(r.pass()).rejects.toThrow("killed");
    expect(codesIn((await r.pass()).plan.report)).not.toContain("locked");
    await r.converge();
    expect(r.sim.record.writes).toHaveLength(5);
    expect(r.served()).toHaveLength(5);
  });

  test("sends no write whose stored intent is more than two seconds old", async () => {
    const r = await rig({ agents: 5, apps: [inLayout(SERVICE, "per-agent")] });
    const ages: number[] = [];
    slowWrites(r, 1.5 * SECOND, async () => {
      const [intent] = Object.values((await r.operator.store.read()).intents);
      ages.push(r.sim.clock.now() - (intent?.at ?? Number.NaN));
    });
    await r.pass();
    expect(ages).toEqual([0, 1500, 0, 1500, 0]);
  });
});
