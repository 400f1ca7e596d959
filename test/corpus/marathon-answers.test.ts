import { readdirSync, readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { tryParseJson } from "../../src/http/body.js";
import { parseApps } from "../../src/marathon/apps.js";
import { MarathonClient } from "../../src/marathon/client.js";
import { parseDeployments } from "../../src/marathon/deployments.js";
import { EventReader } from "../../src/marathon/event-reader.js";
import { localMarathon } from "../../src/marathon/leader.js";
import { parseQueue } from "../../src/marathon/queue.js";
import { answering, httpTo, reply, serve } from "../support/http-server.js";

const REFERENCE = new URL("../../../shared/reference/marathon/", import.meta.url);
const textOf = (path: string) => readFileSync(new URL(path, REFERENCE), "utf8");
const filesIn = (dir: string) => readdirSync(new URL(dir, REFERENCE)).filter((name) => /\.(json|sse)$/.test(name));
const all = () => true;
const clientOf = (server: { url: string }) => new MarathonClient(httpTo([server], { name: "Marathon" }));

type Listed = { id: string; tasks?: unknown[] };

/** Every app and task comes through, and no definition keeps what only Marathon may write. */
function expectApps(apps: Listed[]): void {
  const parsed = parseApps([{ apps }], all);
  expect(parsed.map(({ id, tasks }) => [id, tasks.length])).toEqual(
    apps.map(({ id, tasks = [] }) => [id, tasks.length]),
  );
  const fields = parsed.flatMap(({ definition }) => Object.keys(definition));
  expect(fields.filter((field) => /^(tasks|version|deployments|lastTask|taskStats)/.test(field))).toEqual([]);
}

function eventsIn(stream: string) {
  const reader = new EventReader();
  return [...stream.matchAll(/^data: ?(.*)$/gm)].flatMap(([, data = ""]) => reader.read(tryParseJson(data)) ?? []);
}

const write = async (status: number, text: string) =>
  clientOf(await answering(status, text)).write({ kind: "put", app: { id: "/x" }, force: false });

/** The first that matches a sample's name checks it. */
const CHECKS: [RegExp, (text: string, name: string) => unknown][] = [
  // From before Marathon 1.4, where tasks have no state and steps no action.
  [/^app-0\./, (text) => expect(() => parseApps([{ apps: [JSON.parse(text).app] }], all)).toThrow(/"state"/)],
  [/^deployments-1\.1/, (text) => expect(() => parseDeployments(JSON.parse(text), all)).toThrow(/"action"/)],
  [/^(post-)?app-/, (text) => expectApps([JSON.parse(text)])],
  [/^apps-/, (text) => expectApps(JSON.parse(text).apps)],
  [
    /^tasks-example/,
    (text) => expectApps([{ id: "/x", instances: 1, version: "2020-01-01T00:00:00Z", ...JSON.parse(text) }]),
  ],
  [/^deployments-/, (text) => expect(parseDeployments(JSON.parse(text), all).byApp.size).toBeGreaterThan(0)],
  [/^queue-/, (text) => expect(parseQueue(JSON.parse(text), all).size).toBeGreaterThan(0)],
  [/^event-/, (text) => expect(new EventReader().read(JSON.parse(text))?.appIds).toHaveLength(1)],
  [
    /^events-/,
    (text) =>
      expect(eventsIn(text).filter(({ task }) => task)).toHaveLength(
        text.match(/^event: ?status_update/gm)?.length ?? 0,
      ),
  ],
  [
    /^deployment-result/,
    async (text) => expect(await write(200, text)).toHaveProperty("deploymentId", JSON.parse(text).deploymentId),
  ],
  [/^tasks-killed/, async (text) => expect(await write(200, text)).toEqual({ result: "done" })],
  [
    /^error-/,
    async (text, name) =>
      expect(await write(Number(/\d{3}/.exec(name) ?? 422), text)).toHaveProperty(
        "message",
        expect.stringContaining(JSON.parse(text).message),
      ),
  ],
  [
    /^leader-/,
    async (text) => {
      const server = await serve(({ headers }, response) =>
        reply(response, 200, text, { "x-marathon-leader": `http://${headers.host}` }),
      );
      expect(await localMarathon(httpTo([server]))).toEqual({ role: "leader" });
    },
  ],
  [
    /^info-/,
    async (text) => {
      const bodies = [text, { queue: [] }, { apps: [] }, [], { queue: [] }];
      const state = await clientOf(await serve((_request, response) => reply(response, 200, bodies.shift()))).observe(
        all,
      );
      expect(state).toMatchObject({ version: { major: 1 }, role: JSON.parse(text).marathon_config.mesos_role ?? "*" });
    },
  ],
];

test.each(filesIn("responses/"))("sample %s", async (name) => {
  const check = CHECKS.find(([names]) => names.test(name))?.[1];
  expect(check).toBeDefined();
  await check?.(textOf(`responses/${name}`), name);
});

test.each(filesIn("derived/"))("the answer of every version in %s", (name) => {
  const apps = Object.values<{ app: Listed }>(JSON.parse(textOf(`derived/${name}`)).get).map(({ app }) => app);
  expect(apps.length).toBeGreaterThan(3);
  expectApps(apps);
});

test("every recorded app, queue, deployment and event", () => {
  const steps = filesIn("recordings/").flatMap((name) => JSON.parse(textOf(`recordings/${name}`)));
  let apps = 0;
  for (const { request, response } of steps) {
    if (request?.method !== "GET" || response.status !== 200) continue;
    const { body } = response;
    if (/^\/v2\/apps/.test(request.path) && (body.app || (body.apps && request.path.includes("tasks")))) {
      expectApps(body.apps ?? [body.app]);
      apps++;
    }
    if (body.queue) expect(parseQueue(body, all).size).toBe(body.queue.length);
    if (request.path === "/v2/deployments") expect(parseDeployments(body, all).count).toBe(body.length);
    if (request.path.startsWith("/v2/events"))
      expect(eventsIn(body).filter(({ appIds }) => appIds.length === 0)).toEqual([]);
  }
  expect(apps).toBeGreaterThan(300);
});
