import { describe, expect, test } from "vitest";
import { MesosClient } from "../../src/mesos/client.js";
import { answering, httpTo, reply, serve } from "../support/http-server.js";
import { recordedMesos, recordedText, replaying } from "../support/recorded-mesos.js";

const clientOf = (server: { url: string }) => new MesosClient(httpTo([server]));
const [framework] = JSON.parse(recordedText("cluster-tasks-frameworks")).frameworks;

test("reads a framework's running and ended tasks, and since when the master knows", async () => {
  const { since, frameworks } = await clientOf(await recordedMesos("cluster-tasks")).frameworks();
  expect(since).toBe(1797736273692);
  expect(frameworks).toMatchObject([{ name: "shuffle-framework", active: true, connected: true }]);
  expect(frameworks[0]?.tasks).toHaveLength(framework.tasks.length + framework.completed_tasks.length);
  expect(frameworks[0]?.tasks).toContainEqual({
    id: "shuffle.agent-7.fails",
    agentId: "0a13e9e8-2738-4791-a02f-4d3785900a0b-S6",
    mesosState: "TASK_FAILED",
    firstSeenAt: 1797736294501,
    lastSeenAt: 1797736295701,
  });
});

test("a master that has not recovered gives no history", async () => {
  await expect(clientOf(await recordedMesos("zk-no-quorum")).frameworks()).rejects.toThrow("has not finished recovery");
});

describe("a list of completed tasks may lack older ones", () => {
  const withTasks = (count: number) => ({
    ...framework,
    completed_tasks: Array(count).fill(framework.completed_tasks[0]),
  });
  const flags = (value: string) => ({ get_flags: { flags: [{ name: "max_completed_tasks_per_framework", value }] } });

  async function master(status: number, answer: unknown, completed_frameworks: object[] = []) {
    const frameworks = [0, 7, 100].map(withTasks);
    const server = await serve((request, response) => {
      if (request.body.includes("GET_FLAGS")) return reply(response, status, answer);
      if (request.path === "/master/frameworks") return reply(response, 200, { frameworks, completed_frameworks });
      return replaying("cluster-tasks")(request, response);
    });
    const client = clientOf(server);
    return {
      truncated: async () => (await client.frameworks()).frameworks.map(({ historyTruncated }) => historyTruncated),
      asked: () => server.requests.filter(({ body }) => body.includes("GET_FLAGS")).length,
    };
  }

  test.each([
    ["1000", [false, false, false]],
    ["100", [false, false, true]],
    ["0", [true, true, true]],
  ])("if it is as long as the master's limit of %s, which is read once", async (limit, expected) => {
    const { truncated, asked } = await master(200, flags(limit));
    expect([await truncated(), await truncated(), asked()]).toEqual([expected, expected, 1]);
  });

  test.each([
    [403, 1],
    [404, 2],
  ])("if none is longer, where the flags answer %i", async (status, requests) => {
    const { truncated, asked } = await master(status, "");
    await truncated();
    expect([await truncated(), asked()]).toEqual([[false, false, true], requests]);
    expect(await (await master(status, "", [withTasks(101)])).truncated()).toEqual([false, false, false]);
  });
});

test("a framework has ended when the master lists it so, in answer to one filtered request", async () => {
  const server = await answering(200, { frameworks: [], completed_frameworks: [{ id: "a&b" }] });
  expect(await clientOf(server).frameworkEnded("a&b")).toBe(true);
  expect(server.requests).toMatchObject([{ path: "/master/frameworks?framework_id=a%26b" }]);
  // Before Mesos 1.4 the filter is ignored.
  expect(await clientOf(server).frameworkEnded("other")).toBe(false);
});

test.each(["cluster-tasks", "zk-no-quorum", "auth-restricted"])("it has not ended at %s", async (moment) => {
  expect(await clientOf(await recordedMesos(moment)).frameworkEnded(framework.id)).toBe(false);
});

test("an agent's own list of completed frameworks is not taken for the master's", async () => {
  const agent = await answering(200, recordedText("cluster-agent-7-state"));
  await expect(clientOf(agent).frameworkEnded(framework.id)).rejects.toThrow("--mesos");
});
