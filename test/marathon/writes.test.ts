import { expect, test } from "vitest";
import type { MarathonCall } from "../../src/fleet/model/action.js";
import { MarathonClient } from "../../src/marathon/client.js";
import { answering, httpTo, reply, serve } from "../support/http-server.js";

const app = { id: "/team/shuffle", cmd: "serve" };
const limits = { resourceLimits: { cpus: "unlimited" } };
const taskIds = ["t1", "t2"];
const scale: MarathonCall = { kind: "scale", running: app, instances: 4 };

async function write(call: MarathonCall, status: number, body?: unknown, headers = {}) {
  const server = await answering(status, body, headers);
  const outcome = await new MarathonClient(httpTo([server], { name: "Marathon" })).write(call);
  return { outcome, requests: server.requests };
}

test.each<[MarathonCall, string, object?]>([
  [{ kind: "put", app, force: false }, "PUT /v2/apps/team/shuffle?partialUpdate=false&force=false", app],
  [{ kind: "put", app, force: true }, "PUT /v2/apps/team/shuffle?partialUpdate=false&force=true", app],
  [scale, "PATCH /v2/apps/team/shuffle", { instances: 4 }],
  [{ ...scale, running: { ...app, ...limits } }, "PATCH /v2/apps/team/shuffle", { instances: 4, ...limits }],
  [{ kind: "retire", taskIds }, "POST /v2/tasks/delete?scale=true", { ids: taskIds }],
  [{ kind: "wipe", taskIds }, "POST /v2/tasks/delete?wipe=true", { ids: taskIds }],
  [{ kind: "kill", taskIds }, "POST /v2/tasks/delete", { ids: taskIds }],
  [{ kind: "cancel", deploymentId: "d?force=false#" }, "DELETE /v2/deployments/d%3Fforce%3Dfalse%23?force=true"],
  [{ kind: "reset-delay", appId: app.id }, "DELETE /v2/queue/team/shuffle/delay"],
  [{ kind: "delete", appId: "/a b?" }, "DELETE /v2/apps/a%20b%3F?force=false"],
])("sends call %# as it was recorded to be safe", async (call, line, body) => {
  const { outcome, requests } = await write(call, 200, { deploymentId: "d" });
  expect(outcome).toEqual({ result: "done", deploymentId: "d" });
  expect(requests.map(({ method, path, body }) => [`${method} ${path}`, body])).toEqual([
    [line, JSON.stringify(body) ?? ""],
  ]);
  if (!line.startsWith("DELETE")) expect(requests[0]?.headers["content-length"]).toBe(String(requests[0]?.body.length));
});

test.each([
  ["is running", [200, [{ id: "d" }]], 202, ["PUT", "GET", "DELETE"], "done"],
  ["has ended", [200, [{ id: "other" }]], 202, ["PUT", "GET"], "done"],
  ["cannot be looked up", [403, {}], 202, ["PUT", "GET", "DELETE"], "done"],
  ["cannot be cancelled", [200, [{ id: "d" }]], 403, ["PUT", "GET", "DELETE"], "unknown"],
] as const)(
  "stores a definition, and cancels in the same step a roll that %s",
  async (_, list, status, sent, result) => {
    const server = await serve(({ method }, response) => {
      if (method === "GET") reply(response, list[0], list[1]);
      else reply(response, method === "PUT" ? 200 : status, { deploymentId: "d" });
    });
    const client = new MarathonClient(httpTo([server], { name: "Marathon" }));
    const outcome = await client.write({ kind: "put", app, force: false, cancelRoll: true });
    expect([server.requests.map(({ method }) => method), outcome.result]).toEqual([sent, result]);
  },
);

test.each([
  ["1.4.13", false, "PUT /v2/apps/team/shuffle?partialUpdate=true"],
  ["1.5.11", true, "PUT /v2/apps/team/shuffle?partialUpdate=true&force=true"],
  ["1.6.352", false, "PUT /v2/apps/team/shuffle?partialUpdate=true"],
  ["1.7.236", true, "PATCH /v2/apps/team/shuffle?force=true"],
])("scales through a standby of Marathon %s", async (version, force, line) => {
  const reads = [{ version, marathon_config: {} }, { queue: [] }, { apps: [] }, [], { queue: [] }];
  const standby = await serve(({ method }, response) => {
    if (method === "GET") reply(response, 200, reads.shift());
    else if (method === "PATCH" && version < "1.7") reply(response, 500);
    else reply(response, 200, { deploymentId: "d" });
  });
  const client = new MarathonClient(httpTo([standby], { name: "Marathon" }));
  await client.observe(() => true);
  expect(await client.write(force ? { ...scale, force } : scale)).toEqual({ result: "done", deploymentId: "d" });
  const writes = standby.requests.filter(({ method }) => method !== "GET");
  expect(writes.map(({ method, path, body }) => [`${method} ${path}`, body])).toEqual([[line, '{"instances":4}']]);
});

test.each(["/", "", "/a/..", "/a/./b", "/a//b", "/a/tasks"])("sends nothing for the id %j", async (appId) => {
  expect(await write({ kind: "delete", appId }, 200, {})).toMatchObject({
    outcome: { result: "invalid" },
    requests: [],
  });
});

test("takes the deployment from the header where the body has none", async () => {
  expect((await write(scale, 201, app, { "Marathon-Deployment-Id": "d" })).outcome).toEqual({
    result: "done",
    deploymentId: "d",
  });
});

test.each([
  [
    422,
    { message: "Object is not valid", details: [{ path: "/cpus", errors: ["low"] }] },
    "invalid",
    "not valid (/cpus: low)",
  ],
  [400, { message: "Invalid JSON", details: "Unexpected end" }, "invalid", "400: Invalid JSON"],
  [
    409,
    { message: "Override with '?force=true'", deployments: [{ id: "d" }] },
    "refused",
    "409: the app is locked by deployment d",
  ],
  [403, { message: "Max number (100) of running deployments" }, "refused", "Max number (100)"],
  [401, "", "refused", "credentials"],
  [404, { message: "App '/x' does not exist" }, "refused", "does not exist"],
  [503, { message: "Futures timed out" }, "unknown", "Futures timed out"],
  [200, "<html>Sign in</html>", "unknown", "an HTML page"],
])("a write answered %i is explained", async (status, body, result, message) => {
  expect((await write(scale, status, body)).outcome).toEqual({ result, message: expect.stringContaining(message) });
});

test.each<MarathonCall>([
  { kind: "cancel", deploymentId: "d" },
  { kind: "delete", appId: "/x" },
  { kind: "reset-delay", appId: "/x" },
])("$kind is done if Marathon itself says that the thing is gone", async (call) => {
  expect((await write(call, 202)).outcome).toEqual({ result: "done" });
  expect((await write(call, 404, { message: "does not exist" })).outcome).toEqual({ result: "done" });
  expect((await write(call, 404, "<html>nginx</html>")).outcome).toMatchObject({ result: "refused" });
});
