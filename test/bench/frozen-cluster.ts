/** Brings a simulated fleet up, then serves its answers from memory, so that rendering them is no part of any timing. */

import { once } from "node:events";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { text } from "node:stream/consumers";
import { DAY, SECOND } from "../../src/common/units.js";
import { runPass } from "../../src/reconciler/pass.js";
import { createSimulator } from "../../src/simulator/index.js";
import { inLayout, SERVICE } from "../support/apps.js";
import { operatorFor, readingOf, type Site } from "./support.js";

export type Frozen = Site & { readonly secondsToCover: number; readonly mostDeployments: number };
export type Asked = { readonly url: string; readonly method: string; readonly body: string; readonly bytes: number };

const app = inLayout(SERVICE, process.argv[3] === "per-agent" ? "per-agent" : "single");
const begin = Date.now() - DAY;
const sim = createSimulator({ profile: "1.11", agents: Number(process.argv[2]), start: begin });
const { operator } = operatorFor(sim, sim.clock);
let mostDeployments = 0;
while (!(await runPass(operator, { scope: "reconcile", reading: readingOf(app, begin) })).plan.atRest) {
  mostDeployments = Math.max(mostDeployments, sim.marathon.locked().length);
  sim.advance(3 * SECOND);
}

let asked: Asked[] = [];
const [mesosUrl = "", marathonUrl = ""] = await Promise.all(
  [...sim.handlers.values()].map(async (handler) => {
    const answers = new Map<string, Buffer>();
    const server = createServer(async (request, response) => {
      const { method = "", url: path = "" } = request;
      const body = await text(request);
      const key = `${method} ${path} ${body}`;
      if (!answers.has(key)) {
        const answer = handler({ method, path, body, headers: { "content-type": "application/json" } });
        answers.set(key, Buffer.from(typeof answer === "string" ? "" : answer.body));
      }
      asked.push({ url: origin + path, method, body, bytes: answers.get(key)?.length ?? 0 });
      response.setHeader("content-type", "application/json").end(answers.get(key));
    });
    await once(server.listen(0, "127.0.0.1"), "listening");
    const origin = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
    return origin;
  }),
);

process.on("disconnect", () => process.exit());
process.on("message", () => {
  process.send?.(asked);
  asked = [];
});
process.send?.({
  mesosUrl,
  marathonUrl,
  mostDeployments,
  secondsToCover: (sim.clock.now() - begin) / SECOND,
} satisfies Frozen);
