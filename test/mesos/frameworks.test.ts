import { expect, test } from "vitest";
import { MesosClient } from "../../src/mesos/client.js";
import { parseFrameworks } from "../../src/mesos/frameworks.js";
import { answering, httpTo } from "../support/http-server.js";
import { recordedMesos, recordedText } from "../support/recorded-mesos.js";

const clientOf = (server: { url: string }) => new MesosClient(httpTo([server]));
const [framework] = JSON.parse(recordedText("cluster-tasks-frameworks")).frameworks;

test("reads a framework's running and ended tasks, and since when the master knows", async () => {
  const { since, frameworks } = await clientOf(await recordedMesos("cluster-tasks")).frameworks();
  expect(since).toBe(1797736273692);
  expect(frameworks).toMatchObject([
    { name: "shuffle-framework", active: true, connected: true, historyTruncated: false },
  ]);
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

test("a full list of completed tasks may lack older ones", () => {
  const completed_tasks = Array(1000).fill(framework.completed_tasks[0]);
  expect(parseFrameworks({ frameworks: [{ ...framework, completed_tasks }] })).toMatchObject([
    { historyTruncated: true },
  ]);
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
