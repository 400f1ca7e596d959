import { readFileSync } from "node:fs";
import { Readable } from "node:stream";
import fc from "fast-check";
import { expect, test } from "vitest";
import type { TaskEvent } from "../../src/fleet/model/cluster.js";
import type { HttpOptions } from "../../src/http/client.js";
import { EventReader } from "../../src/marathon/event-reader.js";
import { watchEvents } from "../../src/marathon/events.js";
import { framesOf } from "../../src/marathon/frames.js";
import { answering, httpTo, reply, serve } from "../support/http-server.js";

const SSE = { "content-type": "text/event-stream;charset=utf-8" };
const frame = (event: object) => `event: any\r\ndata: ${JSON.stringify(event)}\r\n\r\n`;
const status = (taskId: string, taskStatus: string) => ({
  eventType: "status_update_event",
  appId: "/a",
  taskId,
  taskStatus,
  host: "h",
  timestamp: "2026-01-01T00:00:00.000Z",
});
const health = (instanceId: string, healthy: boolean | null) => ({
  eventType: "instance_health_changed_event",
  runSpecId: "/a",
  instanceId,
  healthy,
});

function recordedStream(name: string): string {
  const steps: { request?: { path: string }; response?: { status: number; body: string } }[] = JSON.parse(
    readFileSync(new URL(`../fixtures/marathon/${name}.json`, import.meta.url), "utf8"),
  );
  return (
    steps.find(({ request, response }) => request?.path.startsWith("/v2/events") && response?.status === 200)?.response
      ?.body ?? ""
  );
}

/** Watches until it has had to wait `waits` times. Each reading of the clock finds it `tick` later. */
async function watch(
  server: { url: string },
  { waits = 1, tick = 0, ...options }: { waits?: number; tick?: number } & Partial<HttpOptions> = {},
) {
  const seen = { tasks: [] as TaskEvent[], changes: [] as unknown[], states: [] as unknown[], waits: [] as number[] };
  const stop = new AbortController();
  let readings = 0;
  const clock = {
    now: () => tick * readings++,
    async sleep(duration: number) {
      if (seen.waits.push(duration) === waits) stop.abort();
    },
  };
  const handlers = {
    onTask: (event: TaskEvent) => seen.tasks.push(event),
    onChange: (appId?: string) => seen.changes.push(appId),
    onState: (connected: boolean, why?: string) => seen.states.push(connected || why),
  };
  await watchEvents(httpTo([server], { name: "Marathon", ...options }), handlers, clock, stop.signal);
  return seen;
}

const kills = (tasks: TaskEvent[]) => tasks.filter(({ mesosState }) => mesosState === "TASK_KILLED");

test("tells a kill by Marathon's health check from the kill by a delete", async () => {
  const { tasks, changes } = await watch(await answering(200, recordedStream("73-event-stream"), SSE));
  expect(kills(tasks)).toMatchObject([
    { appId: "/shuffle", hostname: "agent2", at: Date.parse("2026-12-20T04:04:47.306Z"), unhealthy: true },
    { unhealthy: false },
  ]);
  expect(new Set(changes)).toEqual(new Set([undefined, "/shuffle"]));
});

test("marks every kill by a Mesos health check", async () => {
  const { tasks } = await watch(await answering(200, recordedStream("77-mesos-health-kill"), SSE));
  expect(kills(tasks).map(({ unhealthy }) => unhealthy)).toEqual([true, true, true]);
  expect(tasks.filter(({ unhealthy }) => unhealthy)).toHaveLength(3);
});

test.each([
  ["with the ids of Marathon 1.7", [health("a.marathon-1", false)], "a.1", true],
  [
    "if its health was withdrawn first",
    [health("a.instance-1", false), health("a.instance-1", null)],
    "a.instance-1._app.1",
    true,
  ],
  ["after it recovered", [health("a.instance-1", false), health("a.instance-1", true)], "a.instance-1._app.1", false],
  ["for another instance's health", [health("a.instance-2", false)], "a.instance-1._app.1", false],
  [
    "for a late report on its predecessor",
    [health("a.instance-1", false), status("a.instance-1._app.2", "TASK_STARTING")],
    "a.instance-1._app.2",
    false,
  ],
  [
    "once it is the oldest of too many",
    Array.from({ length: 20_001 }, (_, n) => health(`a.marathon-${n}`, false)),
    "a.0",
    false,
  ],
])("whether a killed task counts as unhealthy %s", (_name, events, taskId, unhealthy) => {
  const reader = new EventReader();
  for (const event of events) reader.read(event);
  expect(reader.read(status(taskId, "TASK_KILLED"))?.task?.unhealthy).toBe(unhealthy);
});

test("an oversized or broken frame asks for a pass, and the stream goes on", async () => {
  const frames = [
    frame({ ...status("big", "TASK_FAILED"), message: "x".repeat(2 ** 21) }),
    "data: {\r\n\r\n",
    frame({ eventType: "status_update_event" }),
    frame({ eventType: "api_post_event" }),
    frame(status("small", "TASK_FAILED")),
    "data: {",
  ];
  const { tasks, changes } = await watch(await answering(200, frames.join(""), SSE));
  expect(tasks).toMatchObject([{ taskId: "small" }]);
  expect(changes).toEqual([undefined, undefined, undefined, undefined, "/a"]);
});

test("frames do not depend on where the chunks end", async () => {
  const bytes = Buffer.from("\r\nevent: a\r\ndata: é€\r\n\r\n: note\ndata:0123456789abcdef\n\ndata:b\n\n");
  const property = fc.asyncProperty(fc.uniqueArray(fc.nat(bytes.length)), async (cuts) => {
    const starts = [0, ...cuts.toSorted((a, b) => a - b)];
    const chunks = starts.map((start, index) => bytes.subarray(start, starts[index + 1]));
    const frames = [];
    for await (const data of framesOf(Readable.from(chunks), 16)) frames.push(data);
    expect(frames).toEqual(["é€", undefined, "b"]);
  });
  await fc.assert(property, { seed: 1 });
});

test.each([
  ["127.0.0.1", "token=t"],
  ["localhost", undefined],
])("follows a standby's redirect to %s with its filter", async (host, authorization) => {
  const leader = await answering(200, "", SSE);
  const standby = await answering(302, "", { location: `${leader.url.replace("127.0.0.1", host)}/v2/events` });
  await watch(standby, { auth: { kind: "token", token: "t" } });
  expect(leader.requests).toMatchObject([{ path: expect.stringContaining("&event_type=status_update_event&") }]);
  expect(leader.requests[0]?.headers.accept).toBe("text/event-stream");
  expect(leader.requests[0]?.headers.authorization).toBe(authorization);
});

test("backs off, says each reason once, and asks for a pass after each connect", async () => {
  const server = await serve((_request, response) => reply(response, server.requests.length <= 5 ? 502 : 200, "", SSE));
  const { waits, states, changes } = await watch(server, { waits: 7 });
  const closed = "Marathon closed the event stream";
  expect(waits).toEqual([1000, 2000, 4000, 8000, 16_000, 30_000, 30_000]);
  expect(states).toEqual([expect.stringContaining("502 Bad Gateway"), true, closed, true, closed]);
  expect(changes).toEqual([undefined, undefined]);
});

test("reconnects promptly after a connection that lasted", async () => {
  expect((await watch(await answering(200, "", SSE), { waits: 3, tick: 60_000 })).waits).toEqual([1000, 1000, 1000]);
});

test("notices a silent stream, and a page that is none", async () => {
  const silent = await serve((_request, response) => response.writeHead(200, SSE).write("\r\n"));
  expect((await watch(silent, { streamSilence: 100 })).states).toEqual([
    true,
    expect.stringContaining("was silent for 100ms"),
  ]);
  expect((await watch(await answering(200, "<html>"))).states).toEqual([
    expect.stringContaining("not an event stream"),
  ]);
});

test.each(["connecting", "connected"])("hangs up quietly when stopped while %s", async (moment) => {
  const stop = new AbortController();
  let hungUp = false;
  const server = await serve((_request, response) => {
    response.on("close", () => {
      hungUp = true;
    });
    if (moment === "connecting") stop.abort();
    else response.writeHead(200, SSE).write(frame(status("t", "TASK_RUNNING")));
  });
  const states: boolean[] = [];
  const handlers = {
    onTask: () => setImmediate(() => stop.abort()),
    onChange() {},
    onState: (up: boolean) => states.push(up),
  };
  await watchEvents(httpTo([server]), handlers, { now: () => 0, async sleep() {} }, stop.signal);
  expect(states).not.toContain(false);
  await expect.poll(() => hungUp, { timeout: 30_000 }).toBe(true);
});
