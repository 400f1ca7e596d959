/** The events of a soak, which follow from its seed alone. */

import { Random } from "../../../src/simulator/random.js";
import { FAULTS, type FaultName } from "./faults.js";

export const AGENTS = 6;
const MAX_FAULTS_AT_ONCE = 2;
const SECONDS_TO_RECOVER = 20;

/** `broken` passes `check` and its tasks crash. `invalid` fails `check`. `unrelated` changes no descriptor. */
const COMMITS = ["good", "good", "good", "broken", "broken", "invalid", "unrelated"] as const;
export type CommitKind = (typeof COMMITS)[number];

export type FaultEvent = { second: number; fault: FaultName; agent: number; seconds: number };
export type Event = FaultEvent | { second: number; commit: CommitKind };

export function schedule(seed: number, seconds: number): Event[] {
  const random = new Random(seed);
  const nextFault = deck(random, Object.keys(FAULTS) as FaultName[]);
  const nextCommit = deck(random, COMMITS);
  const nextAgent = () => random.between(1, AGENTS);
  const events: Event[] = [];
  let open: FaultEvent[] = [];
  for (let second = 0; second < seconds; second += random.between(1, 25)) {
    open = open.filter((event) => event.second + event.seconds + SECONDS_TO_RECOVER > second);
    const agent = nextAgent();
    if (random.between(1, 5) === 1) {
      events.push({ second, commit: nextCommit() });
    } else if (open.length < MAX_FAULTS_AT_ONCE && open.every((event) => event.agent !== agent)) {
      const fault = nextFault();
      const [shortest, longest] = FAULTS[fault].seconds;
      const event = { second, fault, agent, seconds: random.between(shortest, longest) };
      open.push(event);
      events.push(event);
    }
  }
  return events;
}

/** Deals every card before it deals one again, so that a short soak meets every kind. */
function deck<T>(random: Random, cards: readonly T[]): () => T {
  const left: T[] = [];
  return function deal(): T {
    if (left.length === 0) left.push(...random.shuffled(cards));
    return left.pop() ?? deal();
  };
}
