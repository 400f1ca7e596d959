/** "Converged" and "covered" are said only of what really serves, and a gap is given its true reason. */

import { describe, expect, test } from "vitest";
import { MINUTE, SECOND } from "../../src/common/units.js";
import type { MarathonState, MesosState, Task } from "../../src/fleet/model/cluster.js";
import { plan } from "../../src/fleet/plan.js";
import { readDrivers, withCheckResults } from "../../src/reconciler/drivers.js";
import { inLayout, PLAIN, SERVICE } from "../support/apps.js";
import { agentIn, codesIn, convergedRig, EVERY_KIND, host, LAYOUTS, noticeIn, type Rig, rig } from "../support/rig.js";

/** The report of a pass that was shown something else than the simulator says. */
async function reportWith(r: Rig, changes: { mesos?(real: MesosState): MesosState; task?(real: Task): Task }) {
  r.sim.advance(20 * MINUTE);
  const { snapshot } = await r.pass();
  const { mesos = (real: MesosState) => real, task = (real: Task) => real } = changes;
  const apps = [...snapshot.marathon.apps].map(([id, app]) => [id, { ...app, tasks: app.tasks.map(task) }] as const);
  const marathon: MarathonState = { ...snapshot.marathon, apps: new Map(apps) };
  return plan({ ...snapshot, marathon, mesos: snapshot.mesos && mesos(snapshot.mesos) }, r.sim.clock.now()).report;
}

const withAgent = (hostname: string, change: (agent: MesosState["agents"][number]) => MesosState["agents"]) => ({
  mesos: (real: MesosState) => ({
    ...real,
    agents: real.agents.flatMap((agent) => (agent.hostname === hostname ? change(agent) : agent)),
  }),
});

describe.each(LAYOUTS)("in the %s layout, a task that Marathon lists as running", (layout) => {
  const fleet = () => convergedRig({ apps: [inLayout(SERVICE, layout)] });

  test("is not counted once Mesos has dropped its agent", async () => {
    const report = await reportWith(
      await fleet(),
      withAgent(host(2), () => []),
    );
    expect(report.apps[0]?.fleet).toMatchObject({ covered: 3, total: 3 });
    expect(agentIn(report, host(2))).toMatchObject({ state: "leaving", reason: { code: "ghost" } });
  });

  test("does not cover the agent that has taken its host's place", async () => {
    const report = await reportWith(
      await fleet(),
      withAgent(host(2), (agent) => [{ ...agent, id: "reborn" }]),
    );
    expect([report.converged, agentIn(report, host(2))]).toMatchObject([
      false,
      { state: "uncovered", reason: { code: "ghost" } },
    ]);
  });

  test("does not cover an agent where Mesos shows its port as free", async () => {
    const r = await fleet();
    const idle = r.sim.agents.add();
    const unused = (await r.pass()).snapshot.mesos?.agents.find(({ hostname }) => hostname === idle);
    await r.converge();
    const report = await reportWith(
      r,
      withAgent(idle, () => (unused ? [unused] : [])),
    );
    expect([report.converged, agentIn(report, idle)?.reason?.message]).toEqual([
      false,
      expect.stringMatching(/port 7337 as free/),
    ]);
  });

  test.each([
    ["TCP", "starting"],
    ["MESOS_TCP", "covered"],
  ])("with an old %s check and no result leaves its agent %s", async (protocol, state) => {
    const r = await convergedRig({
      apps: [inLayout({ ...SERVICE, healthChecks: [{ protocol, portIndex: 0 }] }, layout)],
    });
    const task = (real: Task) => (real.hostname === host(2) ? { ...real, healthy: undefined } : real);
    const report = await reportWith(r, { task });
    expect([report.converged, agentIn(report, host(2))?.state]).toEqual([state === "covered", state]);
  });
});

test("a plain app's task on an agent that Mesos has dropped is not working", async () => {
  const r = await convergedRig({ apps: [{ ...PLAIN, instances: 1 }] });
  const report = await reportWith(
    r,
    withAgent(r.tasks(PLAIN.id)[0]?.hostname ?? "", () => []),
  );
  expect([report.converged, report.apps[0]?.tasks]).toEqual([false, { working: 0, wanted: 1 }]);
  expect(noticeIn(report, "unavailable")).toMatch("Mesos no longer has the agent");
});

test.each(EVERY_KIND)(
  "a relaunched task is not healthy on its predecessor's word: $profile, $layout",
  async ({ profile, layout }) => {
    const r = await convergedRig({ profile, apps: [inLayout(SERVICE, layout)] });
    r.sim.workload.crash(r.tasks().find(({ hostname }) => hostname === host(2))?.id ?? "");
    r.sim.workload.behave(host(2), "unhealthy");
    r.sim.advance(15 * SECOND);
    const report = await r.status();
    expect([report.converged, agentIn(report, host(2))?.state]).toEqual([false, "starting"]);
  },
);

test.each(LAYOUTS)("a write that keeps failing is the reason given for the agent that waits: %s", async (layout) => {
  const r = await convergedRig({ apps: [inLayout(SERVICE, layout)] });
  const repair = r.sim.faults.inject({ kind: "status", status: 409 }, { write: true, times: Infinity });
  const added = r.sim.agents.add();
  await r.run(5 * SECOND);
  r.sim.advance(30 * MINUTE);
  const report = await r.status();
  expect(noticeIn(report, "write-failing")).toMatch(/failing for 30m.*409/);
  expect(agentIn(report, added)?.reason?.message).toMatch("409");

  repair();
  expect(codesIn(await r.converge())).toEqual([]);
  expect((await r.operator.store.read()).failedWrites).toEqual({});
});

describe("an agent where Spark can find no service is named", () => {
  const NO_FLEET = { ...SERVICE, instances: 3, constraints: [["hostname", "MAX_PER", "1"]] };

  test("when the service is not a fleet", async () => {
    const r = await rig({ apps: [NO_FLEET] });
    const report = await r.run(MINUTE);
    const [unserved] = [1, 2, 3, 4].map(host).filter((hostname) => !r.served().includes(hostname));
    expect([report.converged, noticeIn(report, "unserved-agents")]).toEqual([
      false,
      expect.stringContaining(`7337 of ${unserved},`),
    ]);
  });

  test("as a risk only, when the config says that it is not a fleet", async () => {
    const r = await rig({ apps: [NO_FLEET], policy: { apps: { [SERVICE.id]: { fleet: false } } } });
    const report = await r.converge();
    expect([report.converged, codesIn(report)]).toEqual([true, ["risk"]]);
  });

  test.each([
    ["a service", SERVICE, {}],
    ["a declared service", { ...SERVICE, cmd: "./start" }, { [SERVICE.id]: { shufflePort: 7337 } }],
    ["a fleet that may be one", { ...SERVICE, cmd: "./start" }, {}],
  ])("when it is outside the role of %s, and has an executor", async (_, app, apps) => {
    const r = await convergedRig({ apps: [app], policy: { apps } });
    const outside = r.sim.agents.add({ reservations: {} });
    const driver = r.sim.startSpark();
    const withDrivers = async () => {
      r.sim.advance(SECOND);
      const { snapshot, plan } = await r.pass();
      return withCheckResults(plan.report, await readDrivers(r.operator, snapshot));
    };
    driver.run(host(1));
    expect((await withDrivers()).converged).toBe(true);
    driver.run(outside);
    const report = await withDrivers();
    expect([report.converged, noticeIn(report, "unserved-agents")]).toEqual([
      false,
      expect.stringContaining(`on ${outside},`),
    ]);
  });
});
