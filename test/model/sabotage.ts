/** Makes the operator misbehave from outside, so that the oracle's own tests depend on nothing inside it. */

import type { Policy } from "../../src/fleet/policy.js";
import type { Answer } from "../../src/simulator/index.js";
import type { World } from "./world.js";

/** Sends a write to Marathon that the oracle takes for the operator's. */
export type Send = (method: string, path: string, body?: unknown) => Answer | undefined;

export type Sabotage = {
  /** Changes the operator's policy without telling the oracle. */
  readonly policy?: (policy: Policy) => Policy;
  /** From this step on, counted from 1, the operator's own writes are answered with 200 and thrown away. */
  readonly mutedFromStep?: number;
  /** By step: what is sent after each pass of that step, counted from 0. */
  readonly writes?: Readonly<Record<number, (send: Send, world: World, pass: number) => void>>;
};

const JSON_HEADERS = { accept: "application/json", "content-type": "application/json" };

export class Saboteur {
  readonly #send: Send;
  #step = 0;
  #pass = 0;

  /** Create it after the wire, so that the wire notes the added writes and never sees the muted ones. */
  constructor(
    private readonly world: World,
    private readonly sabotage: Sabotage,
  ) {
    const { handlers, marathonUrl } = world.sim;
    const address = new URL(marathonUrl).host;
    const serve = handlers.get(address);
    if (!serve) throw new Error("the simulator has no Marathon");
    this.#send = (method, path, body) => {
      world.tell(`  sabotage: ${method} ${path}`);
      return serve({ method, path, headers: JSON_HEADERS, body: JSON.stringify(body) ?? "" });
    };
    handlers.set(address, (request) => {
      const muted = request.method !== "GET" && this.#step >= (sabotage.mutedFromStep ?? Infinity);
      return muted ? { status: 200, headers: JSON_HEADERS, body: "{}" } : serve(request);
    });
  }

  nextStep(): void {
    this.#step++;
    this.#pass = 0;
  }

  act(): void {
    this.sabotage.writes?.[this.#step]?.(this.#send, this.world, this.#pass++);
  }
}
