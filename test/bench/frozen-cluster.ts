/** Brings a simulated fleet up, then serves its responses from memory, so that rendering them is not timed. */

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
import { type ClusterAddress, operatorFor, readingOf } from "./support.js";

/** `foreign-apps` adds other teams' apps. `rolling` stops the clock while a rollout waits for its third batch. */
export type Scenario = "converged" | "foreign-apps" | "rolling";
export type FrozenCluster = ClusterAddress & {
  readonly now: number;
  readonly state: State;
  readonly app: AppDefinition;
  readonly secondsToCover: number;
  readonly peakDeployments: number;
};
export type RecordedRequest = {
  readonly url: string;
  readonly method: string;
  readonly body: string;
  readonly bytes: number;
};

const OTHER_APPS = 2000;

const [agents, layout, scenario] = process.argv.slice(2);
const begin = Date.now() - DAY;
const sim = createSimulator({ profile: "1.11", agents: Number(agents), start: begin });
const { operator } = operatorFor(sim, sim.clock);
let app = inLayout(SERVICE, layout === "per-agent" ? "per-agent" : "single");
let peakDeployments = 0;

async function passUntil(done: (pass: Pass) => boolean, pause = 3 * SECOND): Promise<void> {
  while (!done(await runPass(operator, { scope: "reconcile", reading: readingOf(app, sim.clock.now()) }))) {
    peakDeployments = Math.max(peakDeployments, sim.marathon.locked().length);
    sim.advance(pause);
  }
}

await passUntil(({ plan }) => plan.atRest);
const secondsToCover = (sim.clock.now() - begin) / SECOND;
for (let number = 1; scenario === "foreign-apps" && number <= OTHER_APPS; number++) {
  sim.marathon.send("POST", "/v2/apps", { ...PLAIN, id: `/team-${number}`, instances: 1 });
  if (number % 50 === 0) sim.advance(10 * SECOND);
}
if (scenario === "rolling") {
  app = release(app, 2);
  const updated = ({ plan }: Pass) => plan.report.apps[0]?.fleet?.rollout?.done ?? 0;
  await passUntil((pass) => updated(pass) > 0, 10 * SECOND);
  sim.advance(defaultPolicy.rollout.canary);
  await passUntil((pass) => updated(pass) > Number(agents) / 10 && pass.writes.length === 0);
}

let requests: RecordedRequest[] = [];
const [mesosUrl = "", marathonUrl = ""] = await Promise.all(
  [...sim.handlers.values()].map(async (handler) => {
    const responses = new Map<string, Buffer>();
    const server = createServer(async (request, response) => {
      const { method = "", url: path = "" } = request;
      const body = await text(request);
      const key = `${method} ${path} ${body}`;
      if (!responses.has(key)) {
        const result = handler({ method, path, body, headers: { "content-type": "application/json" } });
        responses.set(key, Buffer.from(typeof result === "string" ? "" : result.body));
      }
      requests.push({ url: origin + path, method, body, bytes: responses.get(key)?.length ?? 0 });
      response.setHeader("content-type", "application/json").end(responses.get(key));
    });
    await once(server.listen(0, "127.0.0.1"), "listening");
    const origin = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
    return origin;
  }),
);

process.on("disconnect", () => process.exit());
process.on("message", () => {
  process.send?.(requests);
  requests = [];
});
const [now, state] = [sim.clock.now(), await operator.store.read()];
process.send?.({ mesosUrl, marathonUrl, now, state, app, secondsToCover, peakDeployments } satisfies FrozenCluster);
