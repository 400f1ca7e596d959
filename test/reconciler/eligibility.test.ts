/** Each case must end with tasks on exactly the agents that were called eligible, and nothing left pending. */

import { describe, expect, test } from "vitest";
import { HOUR, MINUTE } from "../../src/common/units.js";
import type { JsonObject } from "../../src/descriptor/types.js";
import type { AgentOptions } from "../../src/simulator/index.js";
import { broken, CLEANER, SERVICE } from "../support/apps.js";
import { agentIn, codesIn, convergedRig, host, noticeIn, PROFILES, rig } from "../support/rig.js";

const shuffle = (amounts: object = {}) => ({
  reservations: { shuffle: { cpus: 2, mem: 2048, ports: [[7337, 7339] as const], ...amounts } },
});
const racks = (...names: (string | number)[]): AgentOptions[] => names.map((rack) => ({ attributes: { rack } }));
const where = (...constraint: string[]) => ({ constraints: [["hostname", "UNIQUE"], constraint] });

const CASES: [name: string, app: JsonObject, agents: AgentOptions[], reasons: (string | undefined)[]][] = [
  ["a dynamic reservation", {}, [shuffle({ dynamic: true })], ["ok"]],
  ["another role", {}, [{}, { reservations: { spark: { cpus: 4 } } }], ["ok", undefined]],
  ["a child role", {}, [{}, { reservations: { "shuffle/blue": { cpus: 4 } } }], ["ok", "child-role"]],
  ["a port that is not reserved", {}, [{}, shuffle({ ports: [[7338, 7339]] })], ["ok", "port-missing"]],
  ["too little memory", {}, [{}, shuffle({ mem: 512 })], ["ok", "insufficient-resources"]],
  ["disk", { disk: 100 }, [shuffle({ disk: 100 }), {}], ["ok", "insufficient-resources"]],
  ["an exact fit in thousandths", { cpus: 0.3 }, [shuffle({ cpus: 0.1 + 0.2 })], ["ok"]],
  ["roles that add up", { acceptedResourceRoles: ["shuffle", "*"] }, [shuffle({ mem: 512 })], ["ok"]],
  ["another region", {}, [{}, { region: "far" }], ["ok", "region"]],
  ["another region, asked for", where("@region", "IS", "far"), [{ region: "far" }, {}], ["ok", "constraint"]],
  ["CLUSTER", where("rack", "CLUSTER", "a"), [...racks("a", "b"), {}], ["ok", "constraint", "constraint"]],
  ["LIKE, on the whole value", where("rack", "LIKE", "a|b"), racks("a", "ab", "A"), ["ok", "constraint", "constraint"]],
  [
    "UNLIKE, which a missing field passes",
    where("rack", "UNLIKE", "a"),
    [...racks("a", "b"), {}],
    ["constraint", "ok", "ok"],
  ],
  ["IS, on a scalar", where("rack", "IS", "1.10"), racks(1.1, 1), ["ok", "constraint"]],
  ["a pattern that backtracks", where("rack", "UNLIKE", "(a+)+b"), racks("a".repeat(20)), ["ok"]],
];

const SPREADS: [name: string, app: JsonObject, agents: AgentOptions[], covered: number][] = [
  ["UNIQUE", where("rack", "UNIQUE"), racks("a", "a", "b"), 2],
  ["CLUSTER with no value", where("rack", "CLUSTER"), racks("a", "a", "b", "b"), 2],
  ["MAX_PER", where("rack", "MAX_PER", "2"), racks("a", "a", "a", "b"), 3],
  ["GROUP_BY", where("rack", "GROUP_BY", "2"), racks("a", "a", "a", "a", "b"), 3],
  ["MAX_PER 0, which Marathon takes for 1", where("rack", "MAX_PER", "0"), racks("a", "a", "b"), 2],
  ["two agents under one hostname", {}, [{ hostname: "twin" }, { hostname: "twin" }, {}], 2],
];

describe.each(PROFILES)("Marathon %s", (profile) => {
  async function settle(app: JsonObject, agents: readonly AgentOptions[]) {
    const r = await rig({ profile, agents: 0, apps: [{ ...SERVICE, ...app }] });
    for (const agent of agents) r.sim.agents.add(agent);
    const report = await r.converge();
    expect([r.sim.marathon.pending(SERVICE.id), r.sim.record.writes.length]).toEqual([0, 1]);
    return { r, report };
  }

  test.each(CASES)("%s", async (_, app, agents, reasons) => {
    const { r, report } = await settle(app, agents);
    const found = agents.map((_, index) => agentIn(report, host(index + 1)));
    expect(found.map((agent) => agent && (agent.reason?.code ?? "ok"))).toEqual(reasons);
    expect(r.served()).toEqual(reasons.flatMap((reason, index) => (reason === "ok" ? host(index + 1) : [])));
  });

  test.each(SPREADS)("%s", async (_, app, agents, covered) => {
    expect((await settle(app, agents)).r.served()).toHaveLength(covered);
  });

  test("a maintenance window refuses an agent only while it lasts", async () => {
    const r = await rig({ profile, agents: 3 });
    r.sim.agents.scheduleMaintenance(host(1), { start: r.sim.clock.now() + 24 * HOUR });
    r.sim.agents.scheduleMaintenance(host(2), { duration: HOUR });
    expect(agentIn(await r.converge(), host(2))?.reason?.code).toBe("maintenance");
    expect(r.served()).toEqual([1, 3].map(host));
    r.sim.advance(HOUR);
    await r.converge();
    expect(r.served()).toHaveLength(3);
  });

  test.each(["(?!agent-4).*", "agent-[1-9&&[^4]].*"])(
    "the running pattern %s, which only Java reads, evicts nobody",
    async (pattern) => {
      const r = await rig({
        profile,
        apps: [SERVICE, CLEANER],
        policy: { apps: { [SERVICE.id]: { holdRestarts: true } } },
      });
      r.deployByHand(SERVICE, 4);
      const stored = r.sim.marathon.app(SERVICE.id);
      Object.assign(stored ?? {}, where("hostname", "LIKE", pattern));
      expect(codesIn(await r.run(10 * MINUTE))).toContain("restart-held");
      expect([r.served().length, r.restarted(), r.served(CLEANER.id).length]).toEqual([4, [], 4]);
    },
  );

  test("a roll counts the room that the fleet's own task gives back", async () => {
    const { r } = await settle({ mem: 2000 }, [{}, {}]);
    r.commit({ ...SERVICE, mem: 2048 });
    await r.converge();
    expect(r.tasks().map(({ app }) => app.mem)).toEqual([2048, 2048]);
  });

  test("a definition that fits nowhere is refused even while no task runs", async () => {
    const r = await rig({ profile, apps: [broken(SERVICE)] });
    await r.run(5 * MINUTE);
    r.commit({ ...SERVICE, mem: 4096 });
    expect(noticeIn(await r.run(MINUTE), "roll-refused")).toContain("raise mem(shuffle)");
    expect(r.sim.marathon.app(SERVICE.id)?.mem).toBe(928);
  });
});

test("a definition that fits nowhere is refused while the only task is on an ineligible agent", async () => {
  const r = await convergedRig({ agents: 2 });
  r.sim.agents.deactivate(host(2));
  r.sim.workload.behave(host(1), "crash");
  r.sim.advance(MINUTE);
  r.commit({ ...SERVICE, mem: 4096 });
  const { plan, writes } = await r.pass();
  expect([noticeIn(plan.report, "roll-refused"), writes]).toEqual([expect.stringContaining("4096 mem"), []]);
});
