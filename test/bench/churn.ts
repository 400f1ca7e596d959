import { MINUTE, SECOND } from "../../src/common/units.js";
import type { Simulator } from "../../src/simulator/index.js";

/** What can happen to an agent, and what follows some time later. */
type Fault = readonly [first: Step, then?: Step];
type Step = "crash" | "partition" | "shutDown" | "drain" | "markGone" | "comeBack" | "rebirth" | "reactivate";

const FAULTS: readonly Fault[] = [
  ["crash"],
  ["crash", "rebirth"],
  ["partition", "comeBack"],
  ["shutDown"],
  ["drain"],
  ["drain", "reactivate"],
  ["markGone"],
];

export type ChurnEvent = { readonly at: number; readonly hostname?: string; apply(sim: Simulator): void };

/** Agents join about as often as they leave. Each agent has at most one fault. */
export function churn(pick: (below: number) => number, hostnames: readonly string[], length: number): ChurnEvent[] {
  const unaffected = [...hostnames];
  const events: ChurnEvent[] = [];
  for (let at = MINUTE; at < length; at += (30 + pick(240)) * SECOND) {
    const fault = FAULTS[pick(FAULTS.length + 4)];
    const [hostname] = fault ? unaffected.splice(pick(unaffected.length), 1) : [];
    if (!fault || !hostname) {
      events.push({ at, apply: (sim) => void sim.agents.add() });
      continue;
    }
    const times = [at, at + (30 + pick(270)) * SECOND];
    for (const [index, step] of fault.entries()) {
      if (step) events.push({ at: times[index] ?? at, hostname, apply: (sim) => sim.agents[step](hostname) });
    }
  }
  return events.sort((a, b) => a.at - b.at);
}
