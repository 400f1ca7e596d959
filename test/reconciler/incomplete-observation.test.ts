/** What must wait while Mesos or the descriptors cannot be trusted. */

import { describe, expect, test } from "vitest";
import { MINUTE, SECOND } from "../../src/common/units.js";
import { CLEANER, inLayout, release, SERVICE } from "../support/apps.js";
import { convergedRig, host, LAYOUTS, type Rig } from "../support/rig.js";

import { ban, wrote } from "./support.js";

const APP = `/v2/apps${SERVICE.id}`;

/** Leaves Mesos waiting for an agent that the fleet has no use for, so that only the incomplete list holds anything back. */
function incompleteObservation(r: Rig): () => void {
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

describe.each(LAYOUTS)("while Mesos's list of agents is incomplete, %s layout", (layout) => {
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
    const end = incompleteObservation(r);
    await prepare(r);
    await r.run(30 * SECOND);
    expect(r.sim.record.writes).toEqual([]);
    end();
    expect(wrote(await r.pass())).toBe(true);
  });

  test("a change of layout takes no task away", async () => {
    const r = await fleet();
    incompleteObservation(r);
    r.commit(inLayout(SERVICE, layout === "single" ? "per-agent" : "single"), CLEANER);
    await r.run(30 * SECOND);
    expect(r.sim.record.stops).toEqual([]);
  });

  test("a service that does not answer is not restarted", async () => {
    const r = await fleet();
    incompleteObservation(r);
    const unanswered = new Map(r.tasks().map(({ id }) => [id, "no answer"]));
    expect((await r.pass({ unanswered })).writes).toEqual([]);
  });

  test("failures blacklist nobody", async () => {
    const r = await fleet();
    incompleteObservation(r);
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
    const end = incompleteObservation(r);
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
  test("has no outdated task replaced while the list of agents is incomplete", async () => {
    const r = await convergedRig({ policy: { allowRestart: ["*"] } });
    abandonRoll(r);
    incompleteObservation(r);
    await r.run(MINUTE);
    expect(r.sim.record.writes).toEqual([]);
  });

  test("has a retired task wiped once the list of agents is complete, so that it hides no new agent", async () => {
    const r = await convergedRig();
    r.sim.faults.inject({ kind: "status", status: 429 }, { path: "/v2/tasks/delete?wipe=true" });
    r.sim.agents.crash(host(1));
    await r.run(10 * MINUTE, wrote);
    const end = incompleteObservation(r);
    r.sim.advance(SECOND);
    expect((await r.pass()).writes).toEqual([]);
    end();
    r.sim.agents.add();
    await r.run(30 * SECOND);
    expect(r.served()).toHaveLength(4);
    expect(r.sim.marathon.instances(SERVICE.id)).toHaveLength(4);
  });
});

test("a prune that was held does not go ahead on descriptors that may be out of date", async () => {
  const r = await convergedRig({ apps: [SERVICE, CLEANER] });
  r.commit(SERVICE);
  await r.pass();
  r.commit();
  r.configure({ prune: true, allowRestart: ["*"] });
  expect((await r.pass()).writes).toEqual([]);
});
