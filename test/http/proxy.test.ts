import { once } from "node:events";
import { readFileSync } from "node:fs";
import { createServer } from "node:http";
import { type AddressInfo, connect } from "node:net";
import type { Duplex } from "node:stream";
import { expect, onTestFinished, test } from "vitest";
import { proxiesFromEnv } from "../../src/http/proxy.js";
import { runCli } from "../support/cli.js";
import { scratchDir } from "../support/files.js";
import { answering, httpTo, reply, serve, stoppedServer } from "../support/http-server.js";

const pem = (name: string) => readFileSync(new URL(`../fixtures/tls/${name}`, import.meta.url), "utf8");
const TLS = { cert: pem("server.pem"), key: pem("server.key") };
const WRITE = { method: "POST", path: "/x" } as const;

/** A proxy that only answers CONNECT. */
async function tunnel(onConnect: (target: string, socket: Duplex) => void): Promise<string> {
  const server = createServer().on("connect", ({ url = "" }, socket) => {
    onConnect(
      url,
      socket.on("error", () => undefined),
    );
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => void server.close());
  return `127.0.0.1:${(server.address() as AddressInfo).port}`;
}

test("plain HTTP goes to the proxy with its credentials, except for NO_PROXY", async () => {
  const [server, proxy] = [await answering(200, "1"), await answering(200, "2")];
  const http_proxy = proxy.url.replace("http://", "me:p%40ss@");
  const ask = async (NO_PROXY: string) =>
    (await httpTo([server], { proxies: proxiesFromEnv({ http_proxy, NO_PROXY }) }).read({ path: "/x" })).json;
  expect([await ask("other.test"), await ask("other.test, 127.0.0.1"), await ask("*")]).toEqual([2, 1, 1]);
  expect(proxy.requests).toMatchObject([
    { path: `${server.url}/x`, headers: { "proxy-authorization": `Basic ${btoa("me:p@ss")}` } },
  ]);
});

test("a domain in NO_PROXY covers its hosts", () => {
  expect(proxiesFromEnv({ HTTP_PROXY: "proxy:3128", NO_PROXY: "a.test,.b.test" })?.noProxy).toBe(
    "a.test,.a.test,.b.test",
  );
});

test("HTTPS is tunnelled, and the server is still verified by its CA", async () => {
  const server = await serve((_, response) => reply(response, 200, {}), TLS);
  const targets: string[] = [];
  const HTTPS_PROXY = await tunnel((target, socket) => {
    targets.push(target);
    const upstream = connect(Number(new URL(server.url).port), "127.0.0.1").on("error", () => socket.destroy());
    socket.write("HTTP/1.1 200 OK\r\n\r\n");
    socket.pipe(upstream).pipe(socket);
  });
  const proxies = proxiesFromEnv({ HTTPS_PROXY });
  expect((await httpTo([server], { proxies, tls: { ca: TLS.cert } }).read({ path: "/x" })).status).toBe(200);
  expect(targets).toEqual([new URL(server.url).host]);
  await expect(httpTo([server], { proxies }).read({ path: "/x" })).rejects.toThrow("TLS handshake");
});

test.each<[string, () => Promise<string>]>([
  ["is down", async () => (await stoppedServer()).url],
  ["refuses the tunnel", () => tunnel((_, socket) => socket.end("HTTP/1.1 403 Forbidden\r\n\r\n"))],
  ["never answers", () => tunnel(() => undefined)],
])("a write through a proxy that %s is known to be unsent", async (_, start) => {
  const server = await serve((_, response) => reply(response, 200, {}), TLS);
  const http = httpTo([server], { proxies: proxiesFromEnv({ HTTPS_PROXY: await start() }), timeout: 1000 });
  expect(await http.write(WRITE)).toMatchObject({ result: "refused", message: expect.stringContaining("HTTPS_PROXY") });
});

test("a proxy that wants a password says so", async () => {
  const [server, proxy] = [await answering(200, {}), await answering(407)];
  const http = httpTo([server], { proxies: proxiesFromEnv({ HTTP_PROXY: proxy.url }) });
  await expect(http.read({ path: "/x" })).rejects.toThrow(/Proxy Authentication Required/);
});

test.each(["socks5://me:hunter2@proxy", "http://me:hunter2%@proxy", "http://me:hunter2@"])(
  "%s is refused unquoted",
  (url) => {
    expect(() => proxiesFromEnv({ HTTP_PROXY: url })).toThrow(/^HTTP_PROXY is no http\(s\) URL(?!.*hunter2)/);
  },
);

test("the command uses the variables only when told to", async () => {
  const [server, proxy] = [await answering(404), await answering(404)];
  const args = ["status", "--mesos", server.url, "--marathon", server.url, "--state", scratchDir()];
  const env = { HTTP_PROXY: proxy.url };
  await runCli(args, { env });
  expect([server.requests.splice(0).length > 0, proxy.requests]).toEqual([true, []]);
  const { stderr } = await runCli([...args, "--proxy-from-env"], { env });
  expect([server.requests, proxy.requests.length > 0, stderr]).toEqual([
    [],
    true,
    expect.stringMatching(/^error: .*\n$/),
  ]);
});
