import type { Simulator } from "../../src/simulator/index.js";
import { reply, serve } from "./http-server.js";

const PREFIX = "/service/marathon";

/** The URL of a proxy that, like DC/OS's, sends every request to Marathon's leader and passes its headers on. */
export async function adminRouter(sim: Simulator): Promise<string> {
  const { url } = await serve(({ method, path, body }, response) => {
    if (path.includes("/v2/events")) return reply(response, 503);
    const answer = sim.marathon.send(method, path.slice(PREFIX.length), body ? JSON.parse(body) : undefined);
    reply(response, answer.status, answer.body, { "x-marathon-leader": sim.marathonUrl });
  });
  return url + PREFIX;
}
