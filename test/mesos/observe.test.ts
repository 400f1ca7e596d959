import { describe, expect, test } from "vitest";
import { OperationError } from "../../src/common/errors.js";
import { MesosClient } from "../../src/mesos/client.js";
import { answering, httpTo, reply, serve, type TestServer } from "../support/http-server.js";
import { MOMENTS, recordedMesos, recordedText, replaying } from "../support/recorded-mesos.js";

const clientOf = (...servers: TestServer[]) => new MesosClient(httpTo(servers));
const observe = async (moment: string) => clientOf(await recordedMesos(moment)).observe();
const getAgentsCalls = ({ requests }: TestServer) => requests.filter(({ body }) => body.includes("GET_AGENTS")).length;

/** A recorded master, except for one path. */
function except(moment: string, path: string, status: number, body?: unknown) {
  return serve((request, response) =>
    request.path === path ? reply(response, status, body) : replaying(moment)(request, response),
  );
}

const FAILING: Record<string, RegExp> = {
  "restart-3-registry-not-read": /has not finished recovery/,
  "zk-failover-registry-not-read": /has not finished recovery/,
  "zk-no-quorum": /has not finished recovery/,
  "zk-no-leader": /No leader elected/,
  "auth-none": /401 Unauthorized; it needs valid credentials/,
  "auth-readwrite-only-anonymous": /credentials for the master's read-write endpoints.*get_maintenance_schedules/,
};

test.each(Object.entries(FAILING))("%s is no observation", async (moment, message) => {
  const failed = observe(moment);
  await expect(failed).rejects.toThrow(OperationError);
  await expect(failed).rejects.toThrow(message);
});

test("every other recorded moment has agents, but for the empty cluster", async () => {
  const empty = [];
  for (const moment of MOMENTS.filter((name) => !(name in FAILING))) {
    const { agents, recovering } = await observe(moment);
    if (agents.length + recovering.length === 0) empty.push(moment);
  }
  expect(empty).toEqual(["cluster-no-agents"]);
});

test("agents that have not come back since a failover are recovering", async () => {
  const { agents, recovering } = await observe("restart-4-all-recovered");
  expect(agents).toEqual([]);
  expect(recovering.map(({ hostname }) => hostname).sort()).toEqual([1, 2, 3, 4].map((n) => `agent-${n}.example.test`));
});

test.each([
  ["restart-3-registry-not-read", /has not finished recovery/],
  ["restart-4-all-recovered", /master changed while it was being read/],
])("a failover to %s in mid-observation fails it, though another master is sound", async (next, message) => {
  const server = await serve((request, response) =>
    replaying(server.requests.length === 1 ? "restart-1-before" : next)(request, response),
  );
  await expect(clientOf(server, await recordedMesos("restart-1-before")).observe()).rejects.toThrow(message);
});

test("takes four requests", async () => {
  const server = await recordedMesos("cluster");
  await clientOf(server).observe();
  expect(server.requests).toHaveLength(4);
});

test.each([401, 403])("does without the v1 API where that answers %i", async (status) => {
  expect(await clientOf(await except("cluster", "/api/v1", status)).observe()).toEqual(await observe("cluster"));
  expect(await clientOf(await except("zk-no-quorum", "/api/v1", status)).observe()).toMatchObject({ agents: [] });
});

test("one agent that does not parse fails the observation", async () => {
  const body = JSON.parse(recordedText("cluster-slaves"));
  body.slaves[3].active = "yes";
  await expect(clientOf(await except("cluster", "/master/slaves", 200, body)).observe()).rejects.toThrow(
    /slaves\[3\]\.active: .*expected boolean/,
  );
});

test("refuses a Mesos that is too old, and a server that is not Mesos", async () => {
  const old = recordedText("cluster-v1-get-master").replace("1.12.0", "1.1.3");
  await expect(clientOf(await except("cluster", "/api/v1", 200, old)).observe()).rejects.toThrow(
    "use Mesos 1.2 or later",
  );
  await expect(clientOf(await answering(200, { ok: true })).observe()).rejects.toThrow(/not Mesos's .*--mesos/);
});

test("takes reservations from GET_AGENTS where only that shows them", async () => {
  const client = clientOf(await recordedMesos("auth-readwrite-only-admin"));
  for (const { agents } of [await client.observe(), await client.observe()]) {
    expect(agents).toMatchObject([
      { hidesReservations: false, pools: [{ role: "*" }, { role: "shuffle", total: { cpus: 2 } }] },
    ]);
  }
});

test("reports hidden reservations, and asks GET_AGENTS in vain only until they change", async () => {
  const server = await recordedMesos("auth-restricted");
  const client = clientOf(server);
  await client.observe();
  const { agents } = await client.observe();
  expect(agents.some((agent) => agent.hidesReservations)).toBe(true);
  expect(agents.flatMap(({ pools }) => pools).filter(({ role }) => role === "shuffle")).toEqual([]);
  expect(getAgentsCalls(server)).toBe(1);
  server.moveTo("auth-readwrite-only-admin");
  expect((await client.observe()).agents).toMatchObject([{ hidesReservations: false }]);
});

describe("a list of agents that takes several pages", () => {
  const [agent] = JSON.parse(recordedText("cluster-slaves")).slaves;
  const slaves = Array.from({ length: 100 }, (_, index) => ({ ...agent, id: `S${index}` }));
  const recovering = [{ id: "S100", hostname: "late" }];
  const observeBody = async (body: unknown) => clientOf(await except("cluster", "/master/slaves", 200, body)).observe();

  test("is read whole", async () => {
    const observed = await observeBody({ slaves, recovered_slaves: recovering });
    expect(observed).toMatchObject({ agents: slaves.map(({ id }) => ({ id })), recovering });
  });

  test("fails with the place of a bad agent in the whole list", async () => {
    const observed = observeBody({ slaves: slaves.with(70, { ...agent, attributes: { rack: null } }) });
    await expect(observed).rejects.toThrow("slaves[70].attributes.rack");
  });

  test("is no observation if its end is missing", async () => {
    await expect(observeBody(JSON.stringify({ slaves }).slice(0, -2))).rejects.toThrow("something other than JSON");
  });
});
