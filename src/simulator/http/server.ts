import { once } from "node:events";
import { createServer, type IncomingMessage, type ServerResponse } from "node:http";
import { text } from "node:stream/consumers";
import { constants, gzipSync } from "node:zlib";
import { getErrorMessage } from "../../common/errors.js";
import { type Answer, type Handler, json, type Reply, type Request } from "./message.js";

const MIN_GZIP_SIZE = 1024;

export type Endpoint = { readonly address: string; close(): Promise<void> };

/** Serves `handler` on a free loopback port. */
export async function listen(handler: Handler): Promise<Endpoint> {
  const server = createServer(async (request, response) => {
    const body = await text(request).catch(() => undefined);
    const headers = Object.fromEntries(Object.entries(request.headers).map(([name, value]) => [name, String(value)]));
    const { method = "GET", url: path = "/" } = request;
    const answer = body === undefined ? "dropped" : answerOf(handler, { method, path, headers, body });
    if (typeof answer === "string") request.socket.destroy();
    else send(answer, request, response);
  });
  // Simulated time may stand still for long, and a socket that closed meanwhile would be a fault that nobody injected.
  server.keepAliveTimeout = 0;
  await once(server.listen(0, "127.0.0.1"), "listening");
  const bound = server.address();
  if (!bound || typeof bound === "string") throw new Error("The simulator did not get a port");
  return {
    address: `127.0.0.1:${bound.port}`,
    async close() {
      if (!server.listening) return;
      const closed = once(server.close(), "close");
      server.closeAllConnections();
      await closed;
    },
  };
}

/** A request that the simulator cannot handle must not end the process that hosts it. */
function answerOf(handler: Handler, request: Request): Answer {
  try {
    return handler(request);
  } catch (error) {
    return json(500, { message: `The simulator failed: ${getErrorMessage(error)}` });
  }
}

function send(reply: Reply, request: IncomingMessage, response: ServerResponse): void {
  const { status, headers, body } = reply;
  if (reply.stream) {
    response.writeHead(status, headers).write(body);
    response.on("close", reply.stream({ write: (chunk) => response.write(chunk), end: () => response.end() }));
  } else if (reply.cutShort) {
    response.writeHead(status, { ...headers, "content-length": 2 * Buffer.byteLength(body) + 1 }).flushHeaders();
    response.write(body);
    request.socket.end();
  } else if (body.length >= MIN_GZIP_SIZE && request.headers["accept-encoding"]?.includes("gzip")) {
    response.writeHead(status, { ...headers, "content-encoding": "gzip" });
    response.end(gzipSync(body, { level: constants.Z_BEST_SPEED }));
  } else {
    response.writeHead(status, { ...headers, "content-length": Buffer.byteLength(body) }).end(body);
  }
}
