import { MINUTE, SECOND } from "../../src/common/units.js";
import type { Simulator } from "../../src/simulator/index.js";

/** What can happen to an agent, and what follows some time later. */
type Story = readonly [first: Step, then?: Step];
type Step = "crash" | "partition" | "shutDown" | "drain" | "markGone" | "comeBack" | "rebirth" | "reactivate";

const STORIES: readonly Story[] = [
  ["crash"],
  ["crash", "rebirth"],
  ["partition", "comeBack"],
  ["shutDown"],
  ["drain"],
  ["drain", "reactivate"],
  ["markGone"],
];

export type Happening = { readonly at: number; readonly hostname?: string; happen(sim: Simulator): void };

/** Agents join about as often as they leave. No agent is troubled twice, so the rest are plainly bystanders. */
export function churn(pick: (below: number) => number, hostnames: readonly string[], length: number): Happening[] {
  const untroubled = [...hostnames];
  const happenings: Happening[] = [];
  for (let at = MINUTE; at < length; at += (30 + pick(240)) * SECOND) {
    const story = STORIES[pick(STORIES.length + 4)];
    const [hostname] = story ? untroubled.splice(pick(untroubled.length), 1) : [];
    if (!story || !hostname) {
      happenings.push({ at, happen: (sim) => void sim.agents.add() });
      continue;
    }
    const times = [at, at + (30 + pick(270)) * SECOND];
    for (const [index, step] of story.entries()) {
      if (step) happenings.push({ at: times[index] ?? at, hostname, happen: (sim) => sim.agents[step](hostname) });
    }
  }
  return happenings.sort((a, b) => a.at - b.at);
}
