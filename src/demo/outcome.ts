/** What happened in a step, according to the simulator's own record rather than the operator's report. */

import type { Simulator, StopCause } from "../simulator/index.js";

export type StepOutcome = {
  readonly writes: number;
  readonly agents: number;
  /** The number of agents that each fleet served at the start, at the end, and at the lowest point. */
  readonly fleets: readonly ({ readonly id: string } & Record<"before" | "serving" | "fewest", number>)[];
  /** Tasks that were serving until Marathon stopped them. */
  readonly stopped: readonly { readonly appId: string; readonly hostname: string; readonly cause: StopCause }[];
};

const CAUSES_OTHER_THAN_MARATHON = new Set<StopCause>(["exit", "agent-lost"]);

/** Records what happens in the cluster from its creation on. */
export class OutcomeRecorder {
  readonly #coverage = new Map<string, { before: number; serving: number; fewest: number }>();

  constructor(
    private readonly sim: Simulator,
    private readonly fleetIds: readonly string[],
  ) {
    sim.record.clear();
    this.sample();
  }

  sample(): void {
    for (const id of this.fleetIds) {
      const serving = this.sim.tasks(id).filter(({ healthy }) => healthy).length;
      const { before = serving, fewest = serving } = this.#coverage.get(id) ?? {};
      this.#coverage.set(id, { before, serving, fewest: Math.min(fewest, serving) });
    }
  }

  outcome(): StepOutcome {
    const { record, agents } = this.sim;
    this.sample();
    return {
      writes: record.writes.length,
      agents: agents.list().filter(({ active }) => active).length,
      fleets: [...this.#coverage].map(([id, counts]) => ({ id, ...counts })),
      stopped: record.stops
        .filter(({ healthy, cause }) => healthy && !CAUSES_OTHER_THAN_MARATHON.has(cause))
        .map(({ appId, hostname, cause }) => ({ appId, hostname, cause })),
    };
  }
}
