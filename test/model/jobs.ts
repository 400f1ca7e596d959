/** Spark jobs: frameworks that run executors on some hosts, hand them back, and end. */

import type { Simulator } from "../../src/simulator/index.js";
import type { Span } from "./tasks.js";

/** The shuffle files that an executor wrote are needed until its job ends, which may be long after the executor. */
export type Executor = { readonly hostname: string; readonly life: Span; readonly job: Span };

export class Jobs {
  readonly executors: Executor[] = [];

  constructor(private readonly sim: Simulator) {}

  start(hostnames: readonly string[]): { releaseExecutors(): void; end(): void } {
    const { clock } = this.sim;
    const driver = this.sim.startSpark();
    const job = { from: clock.now(), until: Infinity };
    const executors = hostnames
      .filter((hostname) => driver.run(hostname))
      .map((hostname) => ({ hostname, life: { ...job }, job }));
    this.executors.push(...executors);
    return {
      releaseExecutors: () => {
        for (const { hostname } of executors) driver.finish(hostname);
        this.#end(executors);
      },
      end: () => {
        driver.end();
        this.#end(executors);
        job.until = clock.now();
      },
    };
  }

  /** Call it when an agent dies or is drained, which ends its executors. */
  loseExecutorsOn(hostname: string): void {
    this.#end(this.executors.filter((executor) => executor.hostname === hostname));
  }

  #end(executors: readonly Executor[]): void {
    for (const { life } of executors) life.until = Math.min(life.until, this.sim.clock.now());
  }
}
