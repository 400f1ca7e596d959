import { MINUTE } from "../../src/common/units.js";
import { HttpClient } from "../../src/http/client.js";
import { parseEndpoints } from "../../src/http/endpoints.js";
import type { ServerName } from "../../src/http/errors.js";
import { type RawRequest, type RawResponse, Transport } from "../../src/http/transport.js";
import { InProcessDispatcher } from "../../src/simulator/http/dispatcher.js";
import type { Answer, Simulator } from "../../src/simulator/index.js";

const JSON_HEADERS = { accept: "application/json", "content-type": "application/json" };

/**
 * The real client, which never retries. It gets whole answers straight from the simulator, since undici's streams take a
 * sixth of a small pass. Event streams and broken answers still go through undici, as does every test of a command.
 */
export function directClient(sim: Simulator, name: ServerName, urls: string): HttpClient {
  const endpoints = parseEndpoints(urls);
  const options = { name, endpoints: async () => endpoints, timeout: MINUTE, retry: { retries: 0, delay: 0 } };
  const network = new Transport({ ...options, dispatcher: sim.dispatcher });

  async function send(request: RawRequest): Promise<RawResponse> {
    if (request.streamUntil) return network.send(request);
    const answer = await serve(sim, request);
    if (typeof answer === "object" && !answer.cutShort) {
      return { status: answer.status, headers: answer.headers, body: Buffer.from(answer.body) };
    }
    const dispatcher = new InProcessDispatcher(new Map([[request.url.host, () => answer]]));
    return new Transport({ ...options, dispatcher }).send(request);
  }
  return new HttpClient(options, { send, close: () => network.close() });
}

/** In a task of its own, so that an error in the simulator fails the run, and is not taken for a refused write. */
function serve({ handlers }: Simulator, { url, method, body }: RawRequest): Promise<Answer> {
  const request = { method, path: url.pathname + url.search, headers: JSON_HEADERS, body: JSON.stringify(body) ?? "" };
  return new Promise((resolve) => queueMicrotask(() => resolve(handlers.get(url.host)?.(request) ?? "refused")));
}
