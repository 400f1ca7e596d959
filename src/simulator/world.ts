import type { Random } from "./random.js";
import type { ClusterRecord } from "./record.js";
import type { Timeline } from "./timeline.js";

export const SECOND = 1000;
export const MINUTE = 60 * SECOND;

export type Timings = {
  /** How long Mesos waits for a silent agent before it calls it unreachable. */
  readonly agentTimeout: number;
  /** An offer follows a free slot after 300 ms at best, and this at worst. */
  readonly slowestOffer: number;
  /** How long a deployment's step takes to make its first move. A cancel within that time leaves nothing queued. */
  readonly deploymentStart: number;
  readonly scaleCheckInterval: number;
  readonly reconciliationInterval: number;
};

export const DEFAULT_TIMINGS: Timings = {
  agentTimeout: 85 * SECOND,
  slowestOffer: 5 * SECOND,
  deploymentStart: 0,
  scaleCheckInterval: 5 * MINUTE,
  reconciliationInterval: 10 * MINUTE,
};

/** What every part of one simulated cluster shares. */
export type World = {
  readonly timeline: Timeline;
  readonly random: Random;
  readonly record: ClusterRecord;
  readonly timings: Timings;
};
