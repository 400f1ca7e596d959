/** When the count of a single app may change, and when its tasks may be retired or wiped. */

import { describe, expect, test } from "vitest";
import { MINUTE, SECOND } from "../../src/common/units.js";
import type { App } from "../../src/fleet/model/cluster.js";
import type { Snapshot } from "../../src/fleet/model/context.js";
import { plan } from "../../src/fleet/plan.js";
import { observeAndPlan } from "../../src/reconciler/observe.js";
import { readSource } from "../../src/reconciler/read-source.js";
import { CLEANER } from "../support/apps.js";
import { convergedRig, host, type Rig } from "../support/rig.js";
import { ban, wrote } from "./support.js";

const RETIRE = "/v2/tasks/delete?scale=true";

/** For moments too short to meet through the servers: the calls planned from an altered observation. */
async function callsIf(r: Rig, alter: (snapshot: Snapshot) => Partial<Snapshot>): Promise<string[]> {
  const reading = await readSource(r.source, r.sim.clock);
  const { snapshot } = await observeAndPlan(r.operator, { scope: "reconcile", reading });
  return plan({ ...snapshot, ...alter(snapshot) }, r.sim.clock.now()).actions.map(({ call }) => call.kind);
}

const withApp =
  (alter: (app: App) => Partial<App>) =>
  ({ marathon }: Snapshot) => {
    const apps = new Map([...marathon.apps].map(([id, app]) => [id, { ...app, ...alter(app) }]));
    return { marathon: { ...marathon, apps } };
  };

describe("one app", () => {
  test("has no task wiped after its retirement was refused", async () => {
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
