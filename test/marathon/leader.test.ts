import { hostname, networkInterfaces } from "node:os";
import { expect, test } from "vitest";
import { isThisHost } from "../../src/common/this-host.js";
import { localMarathon } from "../../src/marathon/leader.js";
import { answering, httpTo, reply, serve, stoppedServer } from "../support/http-server.js";

const BODY = { leader: "master:8080" };
const isLocal = async (name: string) => ["127.0.0.1", "here"].includes(name);
const ask = (...servers: { url: string }[]) => localMarathon(httpTo(servers, { name: "Marathon" }), isLocal);

/** In the headers, `PORT` stands for the one that was asked. */
function marathon(leader?: string, via?: string) {
  return serve(({ headers: { host = "" } }, response) => {
    const filled = (text: string) => text.replace("PORT", host.replace(/.*:/, ""));
    reply(response, 200, BODY, {
      ...(leader && { "X-Marathon-Leader": filled(leader) }),
      ...(via && { "X-Marathon-Via": filled(via) }),
    });
  });
}

test.each([
  ["the leader", "http://here:PORT", undefined, "leader"],
  ["the leader, which announces its port for the other scheme", "https://here:1", undefined, "leader"],
  ["a standby", "http://there:8080", "1.1 here:PORT", "standby"],
  ["a standby beside its leader", "http://here:1", "1.1 here:PORT", "standby"],
  ["a proxy on Marathon's own port, for another host", "http://there:PORT", undefined, "unknown"],
  ["a proxy for this host's leader", "http://here:1", undefined, "unknown"],
  ["a load balancer that chose another host's standby", "http://here:PORT", "1.1 there:PORT", "unknown"],
  ["a proxy that removes the headers", undefined, undefined, "unknown"],
  ["a garbled leader", "here", undefined, "unknown"],
  ["a garbled standby", "http://here:PORT", "1.1 [", "unknown"],
])("%s", async (_name, leader, via, role) => {
  expect(await ask(await marathon(leader, via))).toMatchObject({ role });
});

test.each([500, 502, 503])("a server that answers %i has no leader", async (status) => {
  expect(await ask(await answering(status, BODY))).toEqual({ role: "standby" });
});

test("a path is a proxy's, as Admin Router's is", async () => {
  const url = `${(await marathon("http://here:PORT")).url}/service/marathon`;
  expect(await ask({ url })).toEqual({
    role: "unknown",
    cause: `${url} is a proxy for the Marathon at here:${new URL(url).port}`,
  });
});

test("the leader of another host is not this daemon's, though it is asked directly and has a local name", async () => {
  const http = httpTo([await marathon("http://localhost:PORT")]);
  expect(await localMarathon(http, async (name) => name === "localhost")).toMatchObject({ role: "unknown" });
});

test("never takes another server's answer for the local one's", async () => {
  const leader = await marathon("http://here:PORT");
  await expect(ask(await stoppedServer(), leader)).rejects.toThrow("refused the connection");
  expect(leader.requests).toEqual([]);
  expect(await ask(await answering(307, "", { location: leader.url }), leader)).toMatchObject({
    cause: expect.stringContaining(`redirects to ${leader.url}`),
  });
});

test("this host is known by its name, by loopback and by the address of any interface", async () => {
  const addresses = Object.values(networkInterfaces()).flatMap((each = []) => each.map(({ address }) => address));
  for (const name of [hostname().toUpperCase(), "localhost", "127.0.1.1", "[::1]", ...addresses]) {
    expect(await isThisHost(name), name).toBe(true);
  }
  expect(await isThisHost("203.0.113.77")).toBe(false);
});
