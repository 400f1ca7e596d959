import type { Clock } from "../common/clock.js";

/** The sleep between passes, which `fire` cuts short. If it is fired during a pass, the next sleep is cut short. */
export class Trigger {
  readonly #clock: Clock;
  readonly #stop: AbortSignal;
  #fired = new AbortController();

  constructor(clock: Clock, stop: AbortSignal) {
    this.#clock = clock;
    this.#stop = stop;
    stop.addEventListener("abort", () => this.fire(), { once: true });
  }

  fire(): void {
    this.#fired.abort();
  }

  /** Even when fired it sleeps for `min`, so that a burst of events causes only one pass. */
  async sleep({ min, max }: { min: number; max: number }): Promise<void> {
    const start = this.#clock.now();
    if (!this.#stop.aborted) await this.#clock.sleep(max, this.#fired.signal);
    const left = Math.min(min, start + max - this.#clock.now());
    if (this.#fired.signal.aborted && left > 0) await this.#clock.sleep(left, this.#stop);
    this.#fired = new AbortController();
  }
}
