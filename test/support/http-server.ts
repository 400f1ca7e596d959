import { once } from "node:events";
import { createServer, type IncomingHttpHeaders, type IncomingMessage, type ServerResponse } from "node:http";
import { createServer as createTlsServer, type ServerOptions } from "node:https";
import type { AddressInfo } from "node:net";
import { text } from "node:stream/consumers";
import { onTestFinished } from "vitest";
import { HttpClient, type HttpOptions } from "../../src/http/client.js";

type Received = { method: string; path: string; headers: IncomingHttpHeaders; body: string };
export type Handler = (request: Received, response: ServerResponse) => void;
export type TestServer = { url: string; requests: Received[]; close(): Promise<void> };

/** A server on loopback that keeps what it is asked. It is closed when the test ends. */
export async function serve(handler: Handler, tls?: ServerOptions): Promise<TestServer> {
  const requests: Received[] = [];
  async function listener(incoming: IncomingMessage, response: ServerResponse) {
    const { method = "", url: path = "", headers } = incoming;
    const request = { method, path, headers, body: await text(incoming).catch(() => "") };
    requests.push(request);
    handler(request, response);
  }
  const server = tls ? createTlsServer(tls, listener) : createServer(listener);
  await once(server.listen(0, "127.0.0.1"), "listening");
  const close = () => new Promise<void>((resolve) => server.close(() => resolve()).closeAllConnections());
  onTestFinished(close);
  return { url: `${tls ? "https" : "http"}://127.0.0.1:${(server.address() as AddressInfo).port}`, requests, close };
}

/** Text is sent as it is, and anything else as JSON. */
export function reply(response: ServerResponse, status: number, body: unknown = "", headers = {}): void {
  response
    .writeHead(status, headers)
    .end(typeof body === "string" || body instanceof Buffer ? body : JSON.stringify(body));
}

export function answering(status: number, body?: unknown, headers = {}): Promise<TestServer> {
  return serve((_request, response) => reply(response, status, body, headers));
}

/** A server that was there a moment ago, and now refuses connections. */
export async function stoppedServer(): Promise<TestServer> {
  const server = await answering(200);
  await server.close();
  return server;
}

/** A client of `servers` that retries without waiting. It is closed when the test ends. */
export function httpTo(servers: readonly { url: string }[], options: Partial<HttpOptions> = {}): HttpClient {
  const endpoints = async () => servers.map(({ url }) => new URL(url));
  const http = new HttpClient({
    name: "Mesos",
    endpoints,
    timeout: 60_000,
    retry: { retries: 2, delay: 0 },
    ...options,
  });
  onTestFinished(() => http.close());
  return http;
}
