/** Brings a simulated fleet up, then serves its answers from memory, so that rendering them is no part of any timing. */

import { once } from "node:events";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { text } from "node:stream/consumers";
import { DAY, SECOND } from "../../src/common/units.js";
import type { AppDefinition } from "../../src/descriptor/types.js";
import type { State } from "../../src/fleet/model/state.js";
import { type Pass, runPass } from "../../src/reconciler/pass.js";
import { defaultPolicy } from "../../src/settings/resolve.js";
import { createSimulator } from "../../src/simulator/index.js";
import { inLayout, PLAIN, release, SERVICE } from "../support/apps.js";
import { operatorFor, readingOf, type Site } from "./support.js";

/** `crowded` adds other people's apps. `rolling` stops the clock while a rollout waits for its third batch. */
export type Scene = "converged" | "crowded" | "rolling";
export type Frozen = Site & {
  readonly now: number;
  readonly state: State;
  readonly app: AppDefinition;
  readonly secondsToCover: number;
  readonly mostDeployments: number;
};
export type Asked = { readonly url: string; readonly method: string; readonly body: string; readonly bytes: number };

const OTHER_APPS = 2000;

const [agents, layout, scene] = process.argv.slice(2);
const begin = Date.now() - DAY;
const sim = createSimulator({ profile: "1.11", agents: Number(agents), start: begin });
const { operator } = operatorFor(sim, sim.clock);
let app = inLayout(SERVICE, layout === "per-agent" ? "per-agent" : "single");
let mostDeployments = 0;

async function passUntil(done: (pass: Pass) => boolean, pause = 3 * SECOND): Promise<void> {
  while (!done(await runPass(operator, { scope: "reconcile", reading: readingOf(app, sim.clock.now()) }))) {
    mostDeployments = Math.max(mostDeployments, sim.marathon.locked().length);
    sim.advance(pause);
  }
}

await passUntil(({ plan }) => plan.atRest);
const secondsToCover = (sim.clock.now() - begin) / SECOND;
for (let number = 1; scene === "crowded" && number <= OTHER_APPS; number++) {
  sim.marathon.send("POST", "/v2/apps", { ...PLAIN, id: `/team-${number}`, instances: 1 });
  if (number % 50 === 0) sim.advance(10 * SECOND);
}
if (scene === "rolling") {
  app = release(app, 2);
  const updated = ({ plan }: Pass) => plan.report.apps[0]?.fleet?.rollout?.done ?? 0;
  await passUntil((pass) => updated(pass) > 0, 10 * SECOND);
  sim.advance(defaultPolicy.rollout.canary);
  await passUntil((pass) => updated(pass) > Number(agents) / 10 && pass.writes.length === 0);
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
const [now, state] = [sim.clock.now(), await operator.store.read()];
process.send?.({ mesosUrl, marathonUrl, now, state, app, secondsToCover, mostDeployments } satisfies Frozen);
