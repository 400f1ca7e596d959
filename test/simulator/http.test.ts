import { Readable } from "node:stream";
import { Agent, type Dispatcher, request } from "undici";
import { describe, expect, onTestFinished, test } from "vitest";
import { type Fault, type SimulatorOptions, startSimulator } from "../../src/simulator/index.js";
import { fleet, host, MINUTE, put, SECOND } from "./cluster.js";

async function open(transport: "sockets" | "in process", options: Partial<SimulatorOptions> = {}) {
  const sim = await startSimulator({ profile: "1.11", agents: 2, marathons: 2, ...options });
  const dispatcher = transport === "sockets" ? new Agent() : sim.dispatcher;
  onTestFinished(async () => {
    await dispatcher.destroy();
    await sim.close();
  });
  const ask = (node: number, path: string, extra: Partial<Dispatcher.RequestOptions> = {}) =>
    request(`${sim.marathonUrls[node]}${path}`, { ...extra, dispatcher });
  const create = () => ask(0, "/v2/apps/shuffle", { method: "PUT", body: JSON.stringify(fleet(2)) });
  return { sim, ask, create };
}

describe.each(["sockets", "in process"] as const)("over %s", (transport) => {
  test("a standby says that it is elected, and only a header gives it away", async () => {
    const { sim, ask } = await open(transport);
    const [leader, standby] = [await ask(0, "/v2/info"), await ask(1, "/v2/info")];
    expect(await standby.body.json()).toEqual(await leader.body.json());
    expect(leader.headers).not.toHaveProperty("x-marathon-via");
    expect(standby.headers["x-marathon-leader"]).toBe(sim.marathonUrls[0]);
    expect(standby.headers["x-marathon-via"]).toMatch(/^1\.1 127\.0\.0\.1:\d+$/);

    sim.marathon.changeLeader({ downtime: 10 * SECOND });
    await expect(ask(0, "/ping")).rejects.toThrow();
    expect((await ask(1, "/ping")).statusCode).toBe(502);
    await sim.clock.sleep(10 * SECOND);
    expect((await ask(1, "/ping")).headers).not.toHaveProperty("x-marathon-via");
  });

  test("the event stream carries the chosen events until the leader changes", async () => {
    const { sim, ask } = await open(transport);
    const stream = { headers: { accept: "text/event-stream" } };
    expect((await ask(0, "/v2/events")).statusCode).toBe(405);
    expect((await ask(1, "/v2/events", stream)).statusCode).toBe(302);
    const { body } = await ask(0, "/v2/events?event_type=status_update_event", stream);
    sim.workload.behave(host(2), "crash");
    put(sim, fleet(2, { backoffSeconds: 300 }));
    sim.advance(MINUTE);
    sim.marathon.changeLeader();

    const events = [...(await body.text()).matchAll(/event: (\w+)\r\ndata: (.*)\r\n\r\n/g)];
    expect(new Set(events.map(([, type]) => type))).toEqual(new Set(["status_update_event"]));
    const updates = events.map(([, , data]) => JSON.parse(data ?? "")).filter((event) => event.host === host(2));
    expect(updates.map((event) => event.taskStatus)).toEqual(["TASK_STARTING", "TASK_RUNNING", "TASK_FAILED"]);
  });

  test("basic authentication", async () => {
    const { ask } = await open(transport, { credentials: { marathon: "ops:right" } });
    const status = async (password: string) =>
      (await ask(0, "/v2/apps", { headers: { Authorization: `Basic ${btoa(`ops:${password}`)}` } })).statusCode;
    expect([await status("wrong"), await status("right")]).toEqual([401, 200]);
  });

  test.each<[Fault, number | "no answer", boolean]>([
    [{ kind: "status", status: 503 }, 503, false],
    [{ kind: "status", status: 503, applied: true }, 503, true],
    [{ kind: "html" }, 502, false],
    [{ kind: "refuse" }, "no answer", false],
    [{ kind: "drop" }, "no answer", false],
    [{ kind: "drop", applied: true }, "no answer", true],
    [{ kind: "cut-short" }, "no answer", true],
  ])("the fault %j gives %s, once", async (fault, outcome, applied) => {
    const { sim, ask, create } = await open(transport);
    sim.faults.inject(fault, { write: true });
    expect(await (await ask(0, "/v2/apps")).body.json()).toEqual({ apps: [] });
    const answer = create().then(({ statusCode, body }) => body.text().then(() => statusCode));
    expect(await answer.catch(() => "no answer")).toBe(outcome);
    expect(sim.record.writes.map((write) => write.status)).toEqual([applied ? 201 : undefined]);
    expect((await create()).statusCode).toBe(applied ? 200 : 201);
  });

  test("a late write lands after the client has given up", async () => {
    const { sim, create } = await open(transport);
    sim.faults.inject({ kind: "late", after: MINUTE }, { path: "/v2/apps/shuffle" });
    await expect(create()).rejects.toThrow();
    sim.advance(MINUTE - 1);
    expect(sim.marathon.appIds()).toEqual([]);
    sim.advance(1);
    expect(sim.marathon.appIds()).toEqual(["/shuffle"]);
  });
});

test("a standby forwards a chunked body as empty", async () => {
  const { ask } = await open("sockets");
  const send = (node: number) =>
    ask(node, "/v2/apps/shuffle", { method: "PUT", body: Readable.from([JSON.stringify(fleet(0))]) });
  expect([(await send(1)).statusCode, (await send(0)).statusCode]).toEqual([400, 201]);
});

test("a body nested too deeply gets an error, and the server lives on", async () => {
  const { ask, create } = await open("sockets");
  const body = `{"env":${"[".repeat(100_000)}${"]".repeat(100_000)}}`;
  expect((await ask(0, "/v2/apps/shuffle", { method: "PUT", body })).statusCode).toBe(500);
  expect((await create()).statusCode).toBe(201);
});

test("time can run by itself", async () => {
  const { sim, create } = await open("sockets");
  await create();
  sim.runAt(1000);
  await expect.poll(() => sim.tasks().length, { timeout: MINUTE }).toBe(2);
});
