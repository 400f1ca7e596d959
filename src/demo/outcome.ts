/** What really happened, by the simulator's own record and not by the operator's word. */

import type { Simulator, StopCause } from "../simulator/index.js";

export type Outcome = {
  readonly writes: number;
  readonly agents: number;
  /** On how many agents each fleet served: at the start, at the end, and at its worst. */
  readonly fleets: readonly ({ readonly id: string } & Record<"before" | "serving" | "fewest", number>)[];
  /** Tasks that were serving until Marathon stopped them. */
  readonly stopped: readonly { readonly appId: string; readonly hostname: string; readonly cause: StopCause }[];
};

const MISHAPS = new Set<StopCause>(["exit", "agent-lost"]);

/** Watches the cluster from now on. */
export class OutcomeRecorder {
  readonly #seen = new Map<string, { before: number; serving: number; fewest: number }>();

  constructor(
    private readonly sim: Simulator,
    private readonly fleetIds: readonly string[],
  ) {
    sim.record.clear();
    this.observeAndPlan();
  }

  observeAndPlan(): void {
    for (const id of this.fleetIds) {
      const serving = this.sim.tasks(id).filter(({ healthy }) => healthy).length;
      const { before = serving, fewest = serving } = this.#seen.get(id) ?? {};
      this.#seen.set(id, { before, serving, fewest: Math.min(fewest, serving) });
    }
  }

  outcome(): Outcome {
    const { record, agents } = this.sim;
    this.observeAndPlan();
    return {
      writes: record.writes.length,
      agents: agents.list().filter(({ active }) => active).length,
      fleets: [...this.#seen].map(([id, counts]) => ({ id, ...counts })),
      stopped: record.stops
        .filter(({ healthy, cause }) => healthy && !MISHAPS.has(cause))
        .map(({ appId, hostname, cause }) => ({ appId, hostname, cause })),
    };
  }
}
