/** Makes the operator misbehave from outside, so that the oracle's own tests depend on nothing inside it. */

import type { Policy } from "../../src/fleet/model/policy.js";
import type { Report } from "../../src/fleet/model/report.js";
import type { Handler } from "../../src/simulator/index.js";
import { Calls } from "./calls.js";
import type { World } from "./world.js";

/** Steps count from 1. The calm after a history's last step counts as one step more. */
export type Sabotage = {
  /** Changes the operator's policy without telling the oracle. */
  readonly policy?: (policy: Policy) => Policy;
  /** Changes each report from the first step on. */
  readonly report?: (report: Report, step: number) => Report;
  /** The steps in which the operator's own writes to Marathon are answered with 200 and thrown away. */
  readonly mutedIn?: readonly number[];
  /** By step: what is sent in the operator's name after each pass of that step. Passes count from 0. */
  readonly writes?: Readonly<Record<number, (calls: Calls, pass: number) => void>>;
};

export class Saboteur {
  readonly #calls: Calls;
  #step = 0;
  #pass = 0;

  /** Create it after the wire, so that the wire notes the added writes and never sees the muted ones. */
  constructor(
    world: World,
    private readonly sabotage: Sabotage,
  ) {
    const { handlers, marathonUrl, mesosUrl } = world.sim;
    const handlerAt = (url: string): Handler => {
      const handler = handlers.get(new URL(url).host);
      if (!handler) throw new Error(`the simulator serves nothing at ${url}`);
      return handler;
    };
    const marathon = handlerAt(marathonUrl);
    this.#calls = new Calls(world, { marathon, mesos: handlerAt(mesosUrl) });
    handlers.set(new URL(marathonUrl).host, (request) => {
      if (request.method === "GET" || !sabotage.mutedIn?.includes(this.#step)) return marathon(request);
      const body = JSON.stringify({ deploymentId: "muted", version: new Date(world.now).toISOString(), tasks: [] });
      return { status: 200, headers: { "content-type": "application/json" }, body };
    });
  }

  nextStep(): void {
    this.#step++;
    this.#pass = 0;
  }

  /** Call it after each pass. */
  act(): void {
    this.sabotage.writes?.[this.#step]?.(this.#calls, this.#pass++);
  }

  distort(report: Report): Report {
    return (this.#step > 0 && this.sabotage.report?.(report, this.#step)) || report;
  }
}
