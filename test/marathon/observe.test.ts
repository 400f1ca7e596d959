import { expect, test } from "vitest";
import type { AppDefinition } from "../../src/descriptor/types.js";
import { parseApps } from "../../src/marathon/apps.js";
import { MarathonClient } from "../../src/marathon/client.js";
import { answering, httpTo, reply, serve, stoppedServer } from "../support/http-server.js";

const [OLD, CONFIGURED, SCALED] = ["2026-01-01T00:00:00.000Z", "2026-01-02T00:00:00.000Z", "2026-01-03T00:00:00.000Z"];
const INFO = { version: "1.11.26", frameworkId: "F", marathon_config: { mesos_role: "shuffle" } };
const DEFINITION = { id: "/shuffle", cmd: "serve", instances: 3, futureField: { a: 1 } };

const task = (fields = {}) => ({ id: "t", host: "a", slaveId: "S", state: "TASK_RUNNING", version: OLD, ...fields });
const app = (fields = {}) => ({
  ...DEFINITION,
  version: SCALED,
  versionInfo: { lastConfigChangeAt: CONFIGURED },
  ...fields,
});
const queued = (count: number, fields = {}) => ({ app: { id: "/shuffle" }, count, ...fields });
const deployment = (id: string, ...actions: string[]) => ({
  id,
  version: SCALED,
  affectedApps: ["/shuffle"],
  steps: actions.map((action) => ({ actions: [{ action, app: "/shuffle" }] })),
});
const clientOf = (...servers: { url: string }[]) => new MarathonClient(httpTo(servers, { name: "Marathon" }));

type Cluster = { info?: object; apps?: object[]; deployments?: object[]; queue?: object[]; queueAfter?: object[] };

async function observe({ info = INFO, apps = [app()], deployments = [], queue = [], queueAfter = queue }: Cluster) {
  const bodies = [info, { queue }, { apps }, deployments, { queue: queueAfter }];
  const server = await serve((_request, response) => reply(response, 200, bodies.shift()));
  const state = await clientOf(server).observe((id) => id === "/shuffle");
  return { state, app: state.apps.get("/shuffle"), paths: server.requests.map(({ path }) => path) };
}

test("reads the queue on both sides of the apps, and only the wanted apps", async () => {
  const {
    state,
    app: seen,
    paths,
  } = await observe({
    apps: [{ id: "/theirs", tasks: "odd" }, app({ tasksRunning: 0, tasksStats: {}, deployments: [] })],
    deployments: [{ affectedApps: ["/theirs"], steps: "odd" }],
    queue: [{ pod: { id: "/pod" } }, { app: { id: "/theirs" }, count: "odd" }],
  });
  expect(paths).toEqual([
    "/v2/info",
    "/v2/queue?embed=lastUnusedOffers",
    "/v2/apps?embed=apps.tasks&embed=apps.deployments&embed=apps.lastTaskFailure",
    "/v2/deployments",
    "/v2/queue",
  ]);
  expect(state).toMatchObject({ version: { minor: 11 }, role: "shuffle", frameworkId: "F", deploymentCount: 1 });
  expect([...state.apps.keys()]).toEqual(["/shuffle"]);
  expect(seen).toEqual({
    id: "/shuffle",
    definition: DEFINITION,
    instances: 3,
    version: Date.parse(SCALED),
    configVersion: Date.parse(CONFIGURED),
    history: [],
    tasks: [],
    deployments: [],
    queue: { count: 0, delay: 0, declined: new Map() },
    inFlux: false,
  });
});

test.each([
  [
    { state: "TASK_STAGING", startedAt: null },
    { state: "starting", startedAt: undefined },
  ],
  [{ state: "TASK_UNREACHABLE" }, { state: "unreachable" }],
  [
    { state: "TASK_GONE", version: undefined },
    { state: "dead", mesosState: "TASK_GONE", version: undefined },
  ],
  [{ healthCheckResults: [] }, { healthy: undefined }],
  [{ healthCheckResults: [{ alive: true }] }, { healthy: true }],
  [{ healthCheckResults: [{ alive: true }, { alive: false, consecutiveFailures: 1 }] }, { healthy: false }],
  [{ healthCheckResults: [{ alive: false, consecutiveFailures: 0, lastFailure: null }] }, { healthy: undefined }],
])("reads a task with %j", async (fields, expected) => {
  expect((await observe({ apps: [app({ tasks: [task(fields)] })] })).app?.tasks).toMatchObject([expected]);
});

test.each([
  [[CONFIGURED], undefined],
  [[CONFIGURED, SCALED], true],
])("a task that was staged between two successes goes by the later only: %j", async (successes, healthy) => {
  const healthCheckResults = successes.map((lastSuccess) => ({ alive: true, lastSuccess }));
  const stagedAt = new Date(Date.parse(CONFIGURED) + 1).toISOString();
  const { app: seen } = await observe({ apps: [app({ tasks: [task({ stagedAt, healthCheckResults })] })] });
  expect(seen?.tasks.map((each) => each.healthy)).toEqual([healthy]);
});

test("a task that is listed twice is one task", async () => {
  expect((await observe({ apps: [app({ tasks: [task(), task()] })] })).app?.tasks).toHaveLength(1);
});

test.each<[Cluster, RegExp]>([
  [{ apps: [app({ tasks: [task(), task({ state: "TASK_NEW" })] })] }, /apps\[0\]\.tasks\[1\]\.state/],
  [{ apps: [app({ tasks: [task({ version: "1" })] })] }, /tasks\[0\]\.version/],
  [{ apps: [app({ tasksRunning: 3 })] }, /tasks: missing, although tasks are running/],
  [{ queue: [queued(-1)] }, /queue\[0\]\.count/],
  [{ deployments: [{ affectedApps: ["/shuffle"] }] }, /\/v2\/deployments .*\[0\]\.id/],
  [{ info: { version: "1.12.0" } }, /not Marathon's .*check that --marathon names Marathon/],
  [{ info: { ...INFO, version: "1.3.10" } }, /use Marathon 1.4 or later/],
])("fails on answer %#", async (cluster, message) => {
  await expect(observe(cluster)).rejects.toThrow(message);
});

test("gives the queue's delay and reasons", async () => {
  const offer = (hostname: string, ...reason: string[]) => ({ offer: { hostname }, reason });
  const lastUnusedOffers = [offer("a", "InsufficientPorts"), offer("a", "UnfulfilledRole"), offer("b")];
  const { app: seen } = await observe({
    queue: [queued(1, { delay: { timeLeftSeconds: 7, overdue: false }, lastUnusedOffers })],
  });
  const declined = new Map(Object.entries({ a: ["InsufficientPorts", "UnfulfilledRole"], b: [] }));
  expect(seen).toMatchObject({ inFlux: false, queue: { count: 1, delay: 7000, declined } });
});

test.each<[string, Cluster, object]>([
  ["a launch", { queue: [queued(2)], queueAfter: [] }, { queue: { count: 2 } }],
  ["a new pending instance", { queueAfter: [queued(1)] }, { queue: { count: 1 } }],
  ["a new lock", { deployments: [deployment("d", "ScaleApplication")] }, { deployments: [{ id: "d" }] }],
  [
    "a lock's end",
    { apps: [app({ deployments: [{ id: "d" }], tasks: [task()] })] },
    { deployments: [{ id: "d", action: "restart" }] },
  ],
])("%s between two requests puts the app in flux", async (_name, cluster, expected) => {
  expect((await observe(cluster)).app).toMatchObject({ inFlux: true, ...expected });
});

test.each([
  [["StartApplication", "ScaleApplication"], "scale"],
  [["RestartApplication"], "restart"],
  [["StopApplication"], "stop"],
])("a deployment of %j is a %s", async (actions, action) => {
  const { app: seen } = await observe({
    apps: [app({ deployments: [{ id: "d" }] })],
    deployments: [deployment("d", ...actions)],
  });
  expect(seen).toMatchObject({ inFlux: false, deployments: [{ id: "d", version: Date.parse(SCALED), action }] });
});

test.each([
  ["TASK_FAILED", false],
  ["TASK_KILLED", true],
])("a last failure of %s was unhealthy: %s", async (state, unhealthy) => {
  const lastTaskFailure = { taskId: "t", host: "a", state, message: "m", timestamp: SCALED, version: OLD };
  expect((await observe({ apps: [app({ lastTaskFailure })] })).app?.lastFailure).toMatchObject({
    appId: "/shuffle",
    hostname: "a",
    at: Date.parse(SCALED),
    unhealthy,
  });
});

test.each([
  ["a refused connection", stoppedServer, /^Marathon at \S+ refused the connection; .*--marathon$/],
  ["a wrong URL", () => answering(404), /GET \/v2\/info with 404 Not Found; check that --marathon/],
  ["a wrong prefix", () => answering(500, { message: "URI not found" }), /\(URI not found\); .*--marathon/],
  ["a web page", () => answering(200, "<!DOCTYPE html>"), /an HTML page, not JSON; check that --marathon/],
  ["401", () => answering(401), /401 Unauthorized; it needs valid credentials/],
])("explains %s", async (_name, start, message) => {
  await expect(clientOf(await start()).observe(() => true)).rejects.toThrow(message);
});

test.each([
  ["only its status has changed", { tasks: [task()], version: OLD }, true],
  ["a nested value has changed", { futureField: { a: 2 } }, false],
  ["a nested field was added", { futureField: { a: 1, b: 1 } }, false],
  ["a nested field was removed", { futureField: {} }, false],
  ["a field was added", { user: "spark" }, false],
  ["a field was removed", { cmd: undefined }, false],
])("an app's definition stays the same object only while it is unchanged: %s", (_, fields, kept) => {
  const parse = (sent: object, previous?: Map<string, AppDefinition>) =>
    parseApps([{ apps: [JSON.parse(JSON.stringify(sent))] }], () => true, previous)[0]?.definition;
  const first = parse(app());
  const second = parse(app(fields), first && new Map([[first.id, first]]));
  expect(second === first).toBe(kept);
  expect(second).toStrictEqual(parse(app(fields)));
});

test("a bad task is named by its place in the whole list of apps", async () => {
  const others = Array.from({ length: 50 }, (_, index) => ({ id: `/theirs-${index}`, cmd: "x".repeat(2000) }));
  const observed = observe({ apps: [...others, app({ tasks: [task(), task({ host: 1 })] })] });
  await expect(observed).rejects.toThrow("apps[50].tasks[1].host");
});
