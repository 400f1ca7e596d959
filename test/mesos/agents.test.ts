import { describe, expect, test } from "vitest";
import type { Agent } from "../../src/fleet/model/cluster.js";
import { parseAgents } from "../../src/mesos/agents.js";
import { MesosClient } from "../../src/mesos/client.js";
import { agentResourcesOf, parseVisibleResources } from "../../src/mesos/pools.js";
import { httpTo, reply, serve } from "../support/http-server.js";
import { recordedMesos, recordedText, replaying } from "../support/recorded-mesos.js";

const observe = async (moment: string) => new MesosClient(httpTo([await recordedMesos(moment)])).observe();
const named = (agents: readonly Agent[], number: number) =>
  agents.find(({ hostname }) => hostname.startsWith(`agent-${number}.`));
const poolOf = (agent: Agent | undefined, role: string) => agent?.pools.find((pool) => pool.role === role);
const NOTHING = { cpus: 0, mem: 0, disk: 0, gpus: 0, ports: [] };

test("reads attributes, domains and pools", async () => {
  const { agents, ...master } = await observe("cluster-tasks");
  expect(master).toMatchObject({ version: { major: 1, minor: 12 }, region: "region-1", recovering: [] });
  expect(agents).toHaveLength(10);
  expect(named(agents, 1)).toMatchObject({ active: true, zone: "zone-a", attributes: { rack: "r1", asset: 7 } });
  expect(poolOf(named(agents, 1), "shuffle")).toEqual({
    role: "shuffle",
    total: { ...NOTHING, cpus: 2, mem: 2048, ports: [{ begin: 7337, end: 7339 }] },
    used: { ...NOTHING, cpus: 0.5, mem: 1024, ports: [{ begin: 7337, end: 7337 }] },
  });
  expect(poolOf(named(agents, 8), "shuffle")?.total).toMatchObject({ cpus: 0.6, mem: 512 });
  // Its reservation is refined, so Marathon is never offered it.
  expect(poolOf(named(agents, 8), "shuffle/blue")?.total).toEqual(NOTHING);
  // Its task was allocated to the role, but holds unreserved memory.
  expect(poolOf(named(agents, 4), "*")?.used.mem).toBeGreaterThan(0);
  expect(agents.filter((agent) => agent.hidesReservations)).toEqual([]);
});

test("both of the master's APIs give the same pools", async () => {
  const { agents } = await observe("cluster-tasks");
  const views = [...parseVisibleResources(JSON.parse(recordedText("cluster-tasks-v1-get-agents")))];
  const v1 = new Map(
    views.map(([id, view]) => [id, agentResourcesOf(view, { resources: { cpus: 0, mem: 0, disk: 0 } })]),
  );
  for (const { id, pools } of agents) expect(new Set(pools)).toEqual(new Set(v1.get(id)?.pools));
});

test.each([
  ["lifecycle-02-killed", { active: false, deactivated: false, draining: false }],
  ["lifecycle-08-deactivated", { active: false, deactivated: true, draining: false }],
  ["lifecycle-10-draining", { active: false, deactivated: true, draining: true }],
  ["lifecycle-11-drained", { active: false, deactivated: true, draining: true }],
])("sees the one inactive agent of %s", async (moment, state) => {
  expect((await observe(moment)).agents.filter(({ active }) => !active)).toMatchObject([state]);
});

test("a maintenance window needs both the hostname and the IP", async () => {
  const { agents } = await observe("lifecycle-13-maintenance-scheduled");
  expect(agents.filter((agent) => agent.maintenance)).toMatchObject([
    { hostname: "agent-3.example.test", maintenance: { start: 1797736209620, end: 1797739809620 } },
  ]);
  expect(named(agents, 1)).toBeDefined();
});

const slave = (fields: object) => ({
  id: "S1",
  hostname: "a",
  pid: "slave(1)@127.0.0.1:5051",
  active: true,
  resources: { cpus: 0.8, mem: 0, disk: 900 },
  unreserved_resources: { cpus: 0.1, mem: 0, disk: 0 },
  reserved_resources: { shuffle: { cpus: 0.7, mem: 0, disk: 900 } },
  used_resources_full: [],
  ...fields,
});
const scalar = (name: string, value: number, fields = {}) => ({ name, scalar: { value }, role: "shuffle", ...fields });
const parse = (...slaves: object[]) => parseAgents([{ slaves }], () => undefined).agents;

test("adds in thousandths, with only the fields of Mesos 1.2", () => {
  const [agent] = parse(slave({ used_resources_full: [scalar("cpus", 0.1), scalar("cpus", 0.2)] }));
  expect(agent?.hidesReservations).toBe(false);
  expect(poolOf(agent, "shuffle")?.used.cpus).toBe(0.3);
});

test("counts volumes and mount disks as taken, once, and revocable resources not at all", () => {
  const volume = scalar("disk", 500, { disk: { persistence: { id: "db" } } });
  const mount = scalar("disk", 300, { disk: { source: { type: "MOUNT" } } });
  const [agent] = parse(
    slave({
      reserved_resources_full: { shuffle: [scalar("disk", 100), volume, mount] },
      used_resources_full: [volume, scalar("disk", 10), scalar("cpus", 4, { revocable: {} })],
    }),
  );
  expect(poolOf(agent, "shuffle")?.used).toEqual({ ...NOTHING, disk: 810 });
});

test("like agents share their pools, and unlike ones do not", () => {
  const onPort = (port: number) =>
    slave({
      used_resources_full: [{ name: "ports", role: "shuffle", ranges: { range: [{ begin: port, end: port }] } }],
    });
  const agents = parse(onPort(1), onPort(1), onPort(2), slave({}));
  expect(poolOf(agents[1], "shuffle")).toBe(poolOf(agents[0], "shuffle"));
  expect(agents.map((agent) => poolOf(agent, "shuffle")?.used.ports[0]?.begin)).toEqual([1, 1, 2, undefined]);
});

test.each([
  ['{"pool":"spark","pool":"hdfs"}', { pool: "spark" }],
  ['{ "a": 1.5, "b": "x", "a": "y", "a": 3 }', { a: 1.5, b: "x" }],
  [String.raw`{"a":"}\",\"a\":\"","b":"a","a":"z"}`, { a: '}","a":"', b: "a" }],
  ['{"a":"b","b":"a"}', { a: "b", b: "a" }],
])("of the attributes %s, the first of each name counts", async (written, attributes) => {
  const body = JSON.stringify({ slaves: [slave({ attributes: { c: 1 } }), slave({ attributes: "HERE" })] });
  const server = await serve((request, response) =>
    request.path === "/master/slaves"
      ? reply(response, 200, body.replace('"HERE"', written))
      : replaying("cluster")(request, response),
  );
  const { agents } = await new MesosClient(httpTo([server])).observe();
  expect(agents.map((agent) => agent.attributes)).toEqual([{ c: 1 }, attributes]);
});

describe.each([
  ["1.2", (labels: object) => ({ reservation: { labels } })],
  ["1.12", (labels: object) => ({ reservation: { labels }, reservations: [{ role: "shuffle", labels }] })],
])("a labelled reservation in Mesos %s", (_, reservation) => {
  const labelled = (key: string, name: string, value: number) =>
    scalar(name, value, reservation({ labels: [{ key, value: "x" }] }));
  const withFull = (shuffle: object[], used_resources_full: object[] = []) =>
    poolOf(parse(slave({}), slave({ reserved_resources_full: { shuffle }, used_resources_full }))[1], "shuffle");

  test("is neither room nor use if it is a resident task's", () => {
    const resident = labelled("marathon_task_id", "cpus", 0.5);
    expect(withFull([resident], [resident, scalar("cpus", 0.1)])).toMatchObject({
      total: { cpus: 0.2, disk: 900 },
      used: { cpus: 0.1 },
    });
  });

  test("puts the agent in the role only if it is not a resident task's", () => {
    const all = (key: string) => [labelled(key, "cpus", 0.7), labelled(key, "disk", 900)];
    expect(withFull(all("marathon_framework_id"))).toBeUndefined();
    expect(withFull(all("team"))?.total.cpus).toBe(0.7);
  });
});

describe("what a role uses that an ACL hides", () => {
  const using = (cpus: number, hiddenCpus: number) =>
    parse(
      slave({
        resources: { cpus: 10 + hiddenCpus, mem: 0, disk: 0, ports: "[1-9, 7337-7339]" },
        unreserved_resources: { cpus: 8, mem: 0, disk: 0, ports: "[1-5]" },
        reserved_resources: { shuffle: { cpus: 2, mem: 0, disk: 0, ports: "[7337-7339]" } },
        used_resources: { cpus: 1 + cpus, mem: 0, disk: 0, ports: "[5-6, 7338-7338]" },
        used_resources_full: [scalar("cpus", 1)],
      }),
    )[0];

  test.each([
    { cpus: 6, hiddenCpus: 0, unreserved: 6, unsure: undefined },
    { cpus: 6, hiddenCpus: 4, unreserved: 2, unsure: 4 },
    { cpus: 3, hiddenCpus: 4, unreserved: 0, unsure: 3 },
  ])("of $cpus cpus, with $hiddenCpus reserved for it, $unreserved are surely unreserved", (row) => {
    const agent = using(row.cpus, row.hiddenCpus);
    expect(agent?.pools.map(({ used }) => used.cpus)).toEqual([row.unreserved, 1]);
    expect(agent?.hiddenUse?.cpus).toBe(row.unsure);
  });

  test("a port is counted in the pool that has it", () => {
    const ports = using(0, 0)?.pools.map(({ used }) => used.ports);
    expect(ports).toEqual([[{ begin: 5, end: 5 }], [{ begin: 7338, end: 7338 }]]);
  });
});
