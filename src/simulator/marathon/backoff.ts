import type { Timeline } from "../timeline.js";
import { SECOND } from "../world.js";
import type { RunSpec } from "./model.js";

type Delay = { since: number; readonly length: number };

const keyOf = (spec: RunSpec) => `${spec.app.id} ${spec.configVersion}`;

/** One launch delay for each configuration of an app, whichever hosts its tasks failed on. */
export class Backoff {
  private readonly delays = new Map<string, Delay>();

  constructor(private readonly timeline: Timeline) {}

  timeLeft(spec: RunSpec): number {
    const delay = this.current(spec);
    return delay ? Math.max(0, delay.since + delay.length - this.timeline.now) : 0;
  }

  lengthen(spec: RunSpec): void {
    const { backoffSeconds, backoffFactor, maxLaunchDelaySeconds } = spec.app;
    const before = this.current(spec);
    const length = before ? before.length * backoffFactor : backoffSeconds * SECOND;
    this.delays.set(keyOf(spec), {
      since: this.timeline.now,
      length: Math.min(length, maxLaunchDelaySeconds * SECOND),
    });
  }

  /** A successful start does not clear the delay: it starts the wait again. */
  restart(spec: RunSpec): void {
    const delay = this.current(spec);
    if (delay) delay.since = this.timeline.now;
  }

  reset(spec: RunSpec): void {
    this.delays.delete(keyOf(spec));
  }

  resetAll(): void {
    this.delays.clear();
  }

  private current(spec: RunSpec): Delay | undefined {
    const delay = this.delays.get(keyOf(spec));
    return delay && this.timeline.now <= delay.since + spec.app.maxLaunchDelaySeconds * SECOND ? delay : undefined;
  }
}
