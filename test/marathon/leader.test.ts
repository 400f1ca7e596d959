import { expect, test } from "vitest";
import { MarathonClient } from "../../src/marathon/client.js";
import { answering, httpTo, stoppedServer } from "../support/http-server.js";

const BODY = { leader: "master:8080" };
const LEADER = { "X-Marathon-Leader": "http://master:8080" };
const isLeader = (...servers: { url: string }[]) =>
  new MarathonClient(httpTo(servers, { name: "Marathon" })).isLeader();

test.each([
  ["the leader", 200, LEADER, true],
  ["a standby", 200, { ...LEADER, "X-Marathon-Via": "1.1 master:8081" }, false],
  ["a standby whose leader has died", 502, {}, false],
  ["a server without a leader", 503, {}, false],
])("knows %s by its headers", async (_name, status, headers, expected) => {
  expect(await isLeader(await answering(status, BODY, headers))).toBe(expected);
});

test("never takes another server's answer for the local one's", async () => {
  const leader = await answering(200, BODY, LEADER);
  await expect(isLeader(await stoppedServer(), leader)).rejects.toThrow("refused the connection");
  expect(leader.requests).toEqual([]);
  expect(await isLeader(await answering(307, "", { location: leader.url }), leader)).toBe(false);
});

test("says so when a proxy has removed the headers", async () => {
  await expect(isLeader(await answering(200, BODY))).rejects.toThrow(/no X-Marathon-Leader header.*--marathon/);
});
