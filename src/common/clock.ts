import { setTimeout } from "node:timers/promises";

/** Times are milliseconds since the epoch, and durations are milliseconds, throughout the operator. */
export type Clock = {
  now(): number;
  /** Resolves early, without an error, when `signal` aborts. */
  sleep(duration: number, signal?: AbortSignal): Promise<void>;
};

export const systemClock: Clock = {
  now: () => Date.now(),
  sleep: (duration, signal) => setTimeout(duration, undefined, { signal }).catch(() => undefined),
};
