import type { Clock } from "../common/clock.js";
import type { Page, Routes } from "../common/serve.js";
import { printable } from "../common/text.js";
import type { Iteration } from "../fleet/model/report.js";
import { afterIteration, type DaemonStatus, daemonStatusOf, type History } from "./daemon-status.js";
import { type Api, Metrics } from "./metrics.js";
import { statusPage } from "./page.js";

type MonitorOptions = {
  readonly clock: Pick<Clock, "now">;
  /** How long the loop may go without ending an iteration, even a failed one. */
  readonly stuckAfter: number;
  /** Marks the page, so that nobody takes a demo for production. */
  readonly simulated?: boolean;
};

/** Answers from the daemon's last iteration. No request to it ever reaches Mesos or Marathon. */
export class Monitor {
  readonly #options: MonitorOptions;
  readonly #metrics = new Metrics();
  #history: History;

  readonly routes: Routes = {
    "/": () => {
      const { clock, simulated } = this.#options;
      return statusPage({ ...this.#history, daemonStatus: this.#daemonStatus(), now: clock.now(), simulated });
    },
    "/healthz": () => this.#verdict(["stuck"]),
    "/readyz": () => this.#verdict(["stuck", "starting", "failing"]),
    "/status": () => {
      const { phase, message, current } = this.#daemonStatus();
      const body = `${JSON.stringify(current ?? { error: { phase, message } })}\n`;
      return { status: current ? 200 : 503, type: "application/json", body };
    },
    "/metrics": () => this.#metrics.page(this.#daemonStatus()),
  };

  constructor(options: MonitorOptions) {
    this.#options = options;
    this.#history = { startedAt: options.clock.now(), writes: [] };
  }

  record(iteration: Iteration): void {
    this.#history = afterIteration(this.#history, iteration);
    this.#metrics.countTurn(iteration);
  }

  recordError(api: Api): void {
    this.#metrics.countError(api);
  }

  #daemonStatus(): DaemonStatus {
    return daemonStatusOf(this.#history, this.#options.stuckAfter, this.#options.clock.now());
  }

  #verdict(unfit: readonly DaemonStatus["phase"][]): Page {
    const { phase, message } = this.#daemonStatus();
    return { status: unfit.includes(phase) ? 503 : 200, body: `${phase}: ${printable(message)}\n` };
  }
}
