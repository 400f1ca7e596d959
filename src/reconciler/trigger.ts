import type { Clock } from "../common/clock.js";

/** A sleep that news can cut short. News that comes during a pass counts for the next sleep. */
export class Trigger {
  readonly #clock: Clock;
  readonly #stop: AbortSignal;
  #bell = new AbortController();

  constructor(clock: Clock, stop: AbortSignal) {
    this.#clock = clock;
    this.#stop = stop;
    stop.addEventListener("abort", () => this.fire(), { once: true });
  }

  fire(): void {
    this.#bell.abort();
  }

  /** Once rung, it still waits `least`, so that a burst of events makes one pass. */
  async sleep({ least, most }: { least: number; most: number }): Promise<void> {
    const start = this.#clock.now();
    if (!this.#stop.aborted) await this.#clock.sleep(most, this.#bell.signal);
    const left = Math.min(least, start + most - this.#clock.now());
    if (this.#bell.signal.aborted && left > 0) await this.#clock.sleep(left, this.#stop);
    this.#bell = new AbortController();
  }
}
