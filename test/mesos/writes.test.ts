import { expect, test } from "vitest";
import { MesosClient } from "../../src/mesos/client.js";
import { answering, httpTo } from "../support/http-server.js";

test.each([
  ["deactivate", { type: "DEACTIVATE_AGENT", deactivate_agent: { agent_id: { value: "S1" } } }],
  ["reactivate", { type: "REACTIVATE_AGENT", reactivate_agent: { agent_id: { value: "S1" } } }],
] as const)("%s is a v1 call", async (kind, body) => {
  const server = await answering(200);
  expect(await new MesosClient(httpTo([server])).write({ kind, agentId: "S1" })).toEqual({ result: "done" });
  expect(server.requests).toMatchObject([{ method: "POST", path: "/api/v1", body: JSON.stringify(body) }]);
});

test.each([
  [400, "Agent is not deactivated", "done"],
  [400, "Agent is still in the DRAINING state", "refused"],
  [400, "Unknown agent", "invalid"],
  [403, "403 Forbidden.", "refused"],
  [503, "No leader elected", "unknown"],
  [200, "<html>Sign in</html>", "unknown"],
])("a reactivation answered %i %s is %s", async (status, body, result) => {
  const client = new MesosClient(httpTo([await answering(status, body)]));
  expect(await client.write({ kind: "reactivate", agentId: "S1" })).toMatchObject({ result });
});
