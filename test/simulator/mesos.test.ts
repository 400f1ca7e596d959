import { readFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { z } from "zod";
import { createSimulator, type Simulator } from "../../src/simulator/index.js";
import { askMesos, fleet, host, MINUTE, put, runningFleet, SECOND } from "./cluster.js";

const Agent = z.looseObject({ id: z.string(), hostname: z.string() });
const Slaves = z.object({ slaves: z.array(Agent), recovered_slaves: z.array(Agent) });

const recorded = (name: string): unknown =>
  JSON.parse(readFileSync(new URL(`../fixtures/mesos/${name}.json`, import.meta.url), "utf8"));
const read = (sim: Simulator, path: string, call?: object, master?: number): unknown =>
  JSON.parse(askMesos(sim, path, call, master).body);
const slaves = (sim: Simulator, master?: number) => Slaves.parse(read(sim, "/master/slaves", undefined, master));
const first = (sim: Simulator) => slaves(sim).slaves.find((agent) => agent.hostname === host(1));
const call = (sim: Simulator, type: string, id = first(sim)?.id) =>
  askMesos(sim, "/api/v1", { type, [type.toLowerCase()]: { agent_id: { value: id } } });

test("an agent with a task reads as the recorded one does", () => {
  const real = Slaves.parse(recorded("cluster-tasks-slaves")).slaves.find((agent) => agent.hostname === host(1));
  const sim = createSimulator({ profile: "1.11" });
  const attributes = z.record(z.string(), z.union([z.string(), z.number()])).parse(real?.attributes);
  sim.agents.add({ attributes, zone: "zone-a" });
  put(sim, fleet(1, { mem: 1024 }));
  sim.advance(MINUTE);
  const [id, pid, registered_time] = [expect.any(String), expect.any(String), expect.any(Number)];
  expect(first(sim)).toEqual({ ...real, id, pid, registered_time });
});

test("an idle agent takes about 1.8 kB", () => {
  const { body } = askMesos(createSimulator({ profile: "1.11", agents: 100 }), "/master/slaves");
  expect(body.length / 100).toBeGreaterThan(1600);
  expect(body.length / 100).toBeLessThan(2000);
});

describe("an agent", () => {
  test.each([
    ["crash", false],
    ["partition", true],
  ] as const)("after a %s has active: %s, vanishes, and returns under its id", (event, active) => {
    const sim = runningFleet();
    const id = first(sim)?.id;
    sim.agents[event](host(1));
    sim.advance(80 * SECOND);
    expect(first(sim)).toMatchObject({ active, used_resources: { cpus: 0.5 } });
    sim.advance(10 * SECOND);
    expect(first(sim)).toBeUndefined();
    sim.agents.comeBack(host(1));
    expect(first(sim)).toMatchObject({ id, active: true, reregistered_time: sim.clock.now() / 1000 });
  });

  test("is drained and reactivated through the v1 API", () => {
    const sim = runningFleet();
    expect(call(sim, "REACTIVATE_AGENT")).toMatchObject({ status: 400, body: "Agent is not deactivated" });
    expect(call(sim, "DEACTIVATE_AGENT", "nobody").status).toBe(400);
    call(sim, "DEACTIVATE_AGENT");
    sim.advance(MINUTE);
    expect(first(sim)).toMatchObject({ active: false, deactivated: true, used_resources: { cpus: 0.5 } });

    call(sim, "DRAIN_AGENT");
    expect(call(sim, "REACTIVATE_AGENT")).toMatchObject({ status: 400, body: "Agent is still in the DRAINING state" });
    sim.advance(MINUTE);
    expect(first(sim)).toMatchObject({ drain_info: { state: "DRAINED" }, used_resources: { cpus: 0 } });

    expect(call(sim, "REACTIVATE_AGENT").status).toBe(200);
    sim.advance(MINUTE);
    expect(first(sim)).toMatchObject({ active: true, used_resources: { cpus: 0.5 } });
    expect(sim.record.writes).toHaveLength(6);
  });

  test("in maintenance shows only in the schedule", () => {
    const sim = runningFleet();
    const before = first(sim);
    expect(read(sim, "/master/maintenance/schedule")).toEqual({});
    sim.agents.scheduleMaintenance(host(1), { duration: MINUTE });
    const machine = { hostname: host(1), ip: "10.0.0.1" };
    const unavailability = { start: { nanoseconds: sim.clock.now() * 1e6 }, duration: { nanoseconds: 60e9 } };
    expect(read(sim, "/master/maintenance/schedule")).toEqual({
      windows: [{ machine_ids: [machine], unavailability }],
    });
    expect(read(sim, "/master/maintenance/status")).toEqual({ draining_machines: [{ id: machine }] });
    expect(first(sim)).toEqual(before);
  });

  test("cannot lose a reservation that a task holds", () => {
    const sim = runningFleet();
    expect(sim.agents.reserve(host(1), {})).toBe(false);
    expect(sim.agents.reserve(host(1), { shuffle: { cpus: 1, mem: 512, ports: [[7337, 7337]] } })).toBe(true);
    expect(first(sim)).toHaveProperty("reserved_resources.shuffle.ports", "[7337-7337]");
  });
});

test("a failover passes through a dead leader, none, a false empty list and recovered agents", () => {
  const sim = runningFleet({}, { masters: 3 });
  const redirect = { status: 307, headers: { location: "//master-1.example.test:5050/master/slaves?slave_id=x" } };
  sim.agents.crash(host(4));
  const failover = sim.masters.beginFailover();
  expect(() => askMesos(sim, "/master/slaves")).toThrow("refused");
  expect(askMesos(sim, "/slaves?slave_id=x", undefined, 2)).toMatchObject(redirect);

  failover.noLeader();
  expect(askMesos(sim, "/master/slaves", undefined, 2)).toMatchObject({ status: 503, body: "No leader elected" });

  failover.elect();
  expect(slaves(sim, 2)).toEqual(recorded("zk-failover-registry-not-read-slaves"));
  expect(askMesos(sim, "/api/v1", { type: "GET_MASTER" }, 2).status).toBe(503);

  const counts = () => Object.values(slaves(sim, 2)).map((list) => list.length);
  failover.recover();
  expect(counts()).toEqual([0, 4]);
  failover.reregister([host(1)]);
  expect(counts()).toEqual([1, 3]);
  failover.reregister();
  sim.advance(9 * MINUTE);
  expect(counts()).toEqual([3, 1]);
  sim.advance(2 * MINUTE);
  expect(counts()).toEqual([3, 0]);
});

test.each([
  ["everything", false],
  ["slaves", true],
] as const)("an ACL hides reservations from %s, but not the totals", (from, shownByV1) => {
  const sim = runningFleet();
  sim.masters.hideReservations(["shuffle"], from);
  expect(first(sim)).toMatchObject({ resources: { cpus: 10 }, unreserved_resources: { cpus: 8 } });
  expect(askMesos(sim, "/master/slaves").body).not.toContain("shuffle");
  expect(askMesos(sim, "/api/v1", { type: "GET_AGENTS" }).body.includes("shuffle")).toBe(shownByV1);
});

test("a Spark application shows with its executors, until a failover erases the ended ones", () => {
  const sim = runningFleet();
  const driver = sim.startSpark("etl");
  const frameworks = () => read(sim, `/master/frameworks?framework_id=${driver.id}`);
  for (const number of [1, 2, 3]) driver.run(host(number));
  driver.finish(host(1));
  driver.fail(host(2));
  const completed_tasks = [{ state: "TASK_FINISHED", slave_id: first(sim)?.id }, { state: "TASK_FAILED" }];
  expect(frameworks()).toMatchObject({
    frameworks: [{ name: "etl", tasks: [{ state: "TASK_RUNNING" }], completed_tasks }],
  });

  sim.masters.failOver();
  sim.advance(MINUTE);
  expect(frameworks()).toMatchObject({ frameworks: [{ tasks: [{ state: "TASK_RUNNING" }], completed_tasks: [] }] });
  driver.end();
  expect(frameworks()).toMatchObject({ frameworks: [], completed_frameworks: [{ id: driver.id, tasks: [] }] });
});

test("/master/tasks stops at 100 without saying so", () => {
  const sim = runningFleet();
  const driver = sim.startSpark();
  for (let executor = 0; executor < 110; executor++) {
    driver.run(host(1));
    driver.finish(host(1));
  }
  expect(read(sim, "/master/tasks")).toHaveProperty("tasks.length", 100);
  expect(askMesos(sim, "/master/tasks").body).not.toContain("shuffle");
  expect(read(sim, "/master/tasks?offset=100")).toHaveProperty("tasks.length", 14);
});
