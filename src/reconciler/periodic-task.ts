import type { Clock } from "../common/clock.js";

/** Slow work that runs in the background, so that no pass waits for it. Its runs never overlap. */
export class PeriodicTask<T> {
  latest?: T;
  readonly #interval: number;
  readonly #clock: Clock;
  #startedAt = Number.NEGATIVE_INFINITY;
  #running?: Promise<void>;
  #failure?: unknown;

  constructor(interval: number, clock: Clock) {
    this.#interval = interval;
    this.#clock = clock;
  }

  /** Starts `work` if it is due. Throws what the last run threw. */
  runIfDue(work: () => Promise<T>, onDone?: (result: T, previous: T | undefined) => void): void {
    const failure = this.#failure;
    this.#failure = undefined;
    if (failure) throw failure;
    if (this.#running || this.#clock.now() - this.#startedAt < this.#interval) return;
    this.#startedAt = this.#clock.now();
    this.#running = work()
      .then((result) => {
        const previous = this.latest;
        this.latest = result;
        onDone?.(result, previous);
      })
      .catch((error: unknown) => {
        this.#failure = error;
      })
      .finally(() => {
        this.#running = undefined;
      });
  }

  /** Waits until the run in progress ends, or has lasted for `maxAge`. */
  async waitForCurrentRun(maxAge: number): Promise<void> {
    const done = new AbortController();
    const left = this.#startedAt + maxAge - this.#clock.now();
    if (left > 0) await Promise.race([this.#running, this.#clock.sleep(left, done.signal)]);
    done.abort();
  }

  /** Forgets the latest result, and makes the work due. */
  reset(): void {
    this.latest = undefined;
    this.#startedAt = Number.NEGATIVE_INFINITY;
  }
}
