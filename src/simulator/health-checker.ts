import type { HealthCheck } from "./marathon/schema.js";
import type { Timeline, Timer } from "./timeline.js";
import { SECOND } from "./world.js";

type CheckedTask = {
  answers(): boolean;
  passed(): void;
  /** Returns whether to keep checking. */
  failed(consecutiveFailures: number): boolean;
};

/** A health check on one task. It sleeps while nothing can change, so a healthy fleet costs no events. */
export class HealthChecker {
  private readonly interval: number;
  private readonly graceEnds: number;
  private readonly firstAt: number;
  private timer: Timer | undefined;
  private hasPassed = false;
  private failures = 0;

  constructor(
    private readonly timeline: Timeline,
    check: HealthCheck,
    firstAfter: number,
    private readonly target: CheckedTask,
  ) {
    this.interval = Math.max(1, check.intervalSeconds) * SECOND;
    this.graceEnds = timeline.now + check.gracePeriodSeconds * SECOND;
    this.firstAt = timeline.now + firstAfter;
    this.timer = timeline.after(firstAfter, () => this.run());
  }

  /** The result may have changed, so check again at the next interval. */
  wake(): void {
    const wait = this.interval - ((this.timeline.now - this.firstAt) % this.interval);
    this.timer ??= this.timeline.after(wait, () => this.run());
  }

  stop(): void {
    // The cancelled timer stays in place, so that nothing wakes the checker again.
    this.wake();
    this.timer?.cancel();
  }

  private run(): void {
    this.timer = undefined;
    if (this.target.answers()) {
      this.hasPassed = true;
      this.failures = 0;
      this.target.passed();
    } else if ((!this.hasPassed && this.timeline.now < this.graceEnds) || this.target.failed(++this.failures)) {
      this.wake();
    }
  }
}
