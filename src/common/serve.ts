import { once } from "node:events";
import { createServer, type IncomingMessage } from "node:http";
import type { AddressInfo } from "node:net";
import { getErrorCode, getErrorMessage, OperationError } from "./errors.js";
import { SECOND } from "./units.js";

/** The host defaults to loopback. Port 0 means any free port. */
export type ListenAddress = { readonly host?: string; readonly port: number };

export type Page = {
  readonly status?: number;
  /** The content type, which is plain text by default. */
  readonly type?: string;
  readonly headers?: Readonly<Record<string, string>>;
  readonly body: string;
};

/** Pages by path, such as `/metrics`. */
export type Routes = Readonly<Record<string, () => Page | Promise<Page>>>;

export type Listener = { readonly url: string; close(): Promise<void> };

const LISTEN_ERROR_ADVICE: Readonly<Record<string, string>> = {
  EADDRINUSE: "the port is in use; choose another",
  EACCES: "this user may not use the port; choose one above 1023",
  EADDRNOTAVAIL: "that is not an address of this host",
  ENOTFOUND: "that name does not resolve",
};

/** A read-only HTTP server: GET and HEAD on `routes`, and nothing else. */
export async function serve({ host = "127.0.0.1", port }: ListenAddress, routes: Routes): Promise<Listener> {
  const server = createServer(
    { requestTimeout: 10 * SECOND, headersTimeout: 10 * SECOND },
    async (request, response) => {
      const page = await handleRequest(request, routes);
      response.writeHead(page.status ?? 200, {
        "content-type": page.type ?? "text/plain; charset=utf-8",
        "cache-control": "no-store",
        "x-content-type-options": "nosniff",
        ...page.headers,
      });
      response.end(page.body);
    },
  );
  server.maxConnections = 256;
  const name = host.includes(":") ? `[${host}]` : host;
  try {
    await once(server.listen(port, host), "listening");
  } catch (error) {
    const reason = LISTEN_ERROR_ADVICE[getErrorCode(error) ?? ""] ?? getErrorMessage(error);
    throw new OperationError(`cannot listen on ${name}:${port}: ${reason}`);
  }
  return {
    url: `http://${name}:${(server.address() as AddressInfo).port}`,
    async close() {
      const closed = once(server.close(), "close");
      server.closeAllConnections();
      await closed;
    },
  };
}

async function handleRequest({ method, url = "" }: IncomingMessage, routes: Routes): Promise<Page> {
  const [path = ""] = url.split("?");
  const route = Object.hasOwn(routes, path) ? routes[path] : undefined;
  if (!route) return { status: 404, body: `not found; try ${Object.keys(routes).join(", ")}\n` };
  if (method !== "GET" && method !== "HEAD")
    return { status: 405, headers: { allow: "GET, HEAD" }, body: "read-only\n" };
  try {
    return await route();
  } catch (error) {
    return { status: 500, body: `${getErrorMessage(error)}\n` };
  }
}
