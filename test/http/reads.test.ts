import { generateKeyPairSync } from "node:crypto";
import { getEventListeners } from "node:events";
import { gzipSync } from "node:zlib";
import { MockAgent } from "undici";
import { expect, test } from "vitest";
import { OperationError } from "../../src/common/errors.js";
import { answering, httpTo, reply, serve, stoppedServer } from "../support/http-server.js";

const request = { path: "/x?y=1" };

test("reads gzip under a path prefix", async () => {
  const server = await answering(200, gzipSync('{"a":"é"}'), { "content-encoding": "gzip" });
  const answer = await httpTo([{ url: `${server.url}/mesos/` }]).read(request);
  expect(answer.json).toEqual({ a: "é" });
  expect(server.requests).toMatchObject([{ path: "/mesos/x?y=1", headers: { "accept-encoding": "gzip" } }]);
});

test("fails over, and then asks the server that answered first", async () => {
  const [busy, good] = [await answering(503), await answering(200, {})];
  let errors = 0;
  const http = httpTo([await stoppedServer(), busy, good], { onError: () => errors++ });
  await http.read(request);
  await http.read(request);
  expect([busy.requests.length, good.requests.length, errors]).toEqual([1, 2, 2]);
});

test("retries an error, a dropped connection and a body cut short", async () => {
  const server = await serve((_request, response) => {
    const turn = server.requests.length;
    if (turn === 1) reply(response, 502);
    if (turn === 2) response.writeHead(200, { "content-length": 99 }).write("[]", () => response.destroy());
    if (turn === 3) reply(response, 200, "[1,");
    if (turn === 4) reply(response, 200, gzipSync("[1]").subarray(0, -4), { "content-encoding": "gzip" });
    if (turn === 5) reply(response, 200, [1, 2]);
  });
  expect((await httpTo([server], { retry: { retries: 4, delay: 0 } }).read(request)).json).toEqual([1, 2]);
});

test.each([
  [503, "No leader elected", 3, /503 Service Unavailable \(No leader elected\); it may be busy or electing/],
  [401, "401 Unauthorized.", 1, /with 401 Unauthorized; it needs valid credentials/],
  [404, "", 1, /GET \/x with 404 Not Found; check that --mesos names Mesos/],
  [200, "<html><title>Sign in</title>", 1, /an HTML page titled "Sign in", not JSON; check that --mesos/],
  [502, `<html>${"x".repeat(5000)}`, 3, /502 Bad Gateway \(an HTML page\);/],
  [500, "\u001b[2Jgone\nagain", 3, /\(\\u001b\[2Jgone again\)/],
  [200, '{"env":{"PASSWORD":"hunter2"', 3, /with something other than JSON; check/],
])("explains answer %#, a %i", async (status, body, tries, message) => {
  const server = await answering(status, body);
  const failed = httpTo([server]).read(request);
  await expect(failed).rejects.toThrow(OperationError);
  await expect(failed).rejects.toThrow(message);
  expect(server.requests).toHaveLength(tries);
});

test("names every server in one message, with the fix for the one that spoke", async () => {
  const [down, locked] = [await stoppedServer(), await answering(401)];
  await expect(httpTo([down, locked]).read(request)).rejects.toThrow(
    `Mesos at ${locked.url} answered GET /x with 401 Unauthorized (and ${down.url} refused the connection); it needs valid`,
  );
});

test("gives up on a server that never answers", async () => {
  const server = await serve(() => {});
  await expect(httpTo([server], { timeout: 300 }).read(request)).rejects.toThrow(
    /did not (answer \/x within 300ms|accept)/,
  );
});

test("gives up on a body that trickles for ever", async () => {
  const server = await serve((_request, response) => {
    const timer = setInterval(() => response.write(" "), 10);
    response.on("close", () => clearInterval(timer));
  });
  await expect(httpTo([server], { timeout: 300 }).read(request)).rejects.toThrow(/did not (answer|accept)/);
});

test("gives up on a loop of redirects", async () => {
  const server = await answering(307, "", { location: "/x" });
  await expect(httpTo([server]).read(request)).rejects.toThrow("redirects more than 5 times");
});

test("closing ends a read in flight", async () => {
  const server = await serve(() => void http.close());
  const http = httpTo([server], { retry: { retries: 5, delay: 50_000 } });
  await expect(http.read(request)).rejects.toThrow(OperationError);
});

test("a signal ends the wait for a read and starts no other, but lets a write finish", async () => {
  const stop = new AbortController();
  const server = await serve(({ method }, response) => {
    if (method === "GET") stop.abort();
    else void read.catch(() => reply(response, 200, {}));
  });
  const http = httpTo([server], { signal: stop.signal });
  const write = http.write({ method: "PUT", path: "/x" });
  const read = http.read(request);
  await expect(read).rejects.toThrow("stopped before Mesos had answered");
  await expect(http.read(request)).rejects.toThrow(OperationError);
  expect(await write).toMatchObject({ result: "answered" });
  expect(server.requests).toHaveLength(2);
});

test("a read leaves no listener on the signal", async () => {
  const { signal } = new AbortController();
  await httpTo([await answering(200, {})], { signal }).read(request);
  await expect(httpTo([await answering(404)], { signal }).read(request)).rejects.toThrow("404");
  expect(getEventListeners(signal, "abort")).toEqual([]);
});

test("a stream that is stopped does not wait for a silent login", async () => {
  const stop = new AbortController();
  const key = generateKeyPairSync("rsa", { modulusLength: 1024 }).privateKey.export({ type: "pkcs8", format: "pem" });
  const auth = { kind: "service-account", uid: "operator", privateKey: String(key) } as const;
  const http = httpTo([await serve(() => stop.abort())], { auth });
  await expect(http.stream("/events", stop.signal)).rejects.toThrow("stopped before Mesos had answered");
});

test("runs on a given dispatcher, and leaves it open", async () => {
  const dispatcher = new MockAgent();
  dispatcher.disableNetConnect();
  const { url } = await stoppedServer();
  dispatcher.get(url).intercept(request).reply(200, { a: 1 }).times(2);
  for (const http of [httpTo([{ url }], { dispatcher }), httpTo([{ url }], { dispatcher })]) {
    expect((await http.read(request)).json).toEqual({ a: 1 });
    await http.close();
  }
});
