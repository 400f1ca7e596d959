import type { Clock } from "../common/clock.js";
import type { Page, Routes } from "../common/serve.js";
import { printable } from "../common/text.js";
import type { Iteration } from "../fleet/model/report.js";
import { computeDaemonStatus, type DaemonHistory, type DaemonStatus, recordIteration } from "./daemon-status.js";
import { type Api, DaemonMetrics } from "./metrics.js";
import { renderStatusPage } from "./page.js";

type MonitorOptions = {
  readonly clock: Pick<Clock, "now">;
  /** How long the loop may go without ending an iteration, even a failed one. */
  readonly stuckAfter: number;
  /** Labels the page, so that nobody mistakes a demo for production. */
  readonly simulated?: boolean;
};

/** Serves the status page, health checks and metrics from the last iteration, without calling Mesos or Marathon. */
export class Monitor {
  readonly #options: MonitorOptions;
  readonly #metrics = new DaemonMetrics();
  #history: DaemonHistory;

  readonly routes: Routes = {
    "/": () => {
      const { clock, simulated } = this.#options;
      return renderStatusPage({ ...this.#history, daemonStatus: this.#daemonStatus(), now: clock.now(), simulated });
    },
    "/healthz": () => this.#healthCheck(["stuck"]),
    "/readyz": () => this.#healthCheck(["stuck", "starting", "failing"]),
    "/status": () => {
      const { phase, message, currentReport } = this.#daemonStatus();
      const body = `${JSON.stringify(currentReport ?? { error: { phase, message } })}\n`;
      return { status: currentReport ? 200 : 503, type: "application/json", body };
    },
    "/metrics": () => this.#metrics.render(this.#daemonStatus()),
  };

  constructor(options: MonitorOptions) {
    this.#options = options;
    this.#history = { startedAt: options.clock.now(), writes: [] };
  }

  record(iteration: Iteration): void {
    this.#history = recordIteration(this.#history, iteration);
    this.#metrics.recordIteration(iteration);
  }

  recordError(api: Api): void {
    this.#metrics.recordError(api);
  }

  #daemonStatus(): DaemonStatus {
    return computeDaemonStatus(this.#history, this.#options.stuckAfter, this.#options.clock.now());
  }

  #healthCheck(failingPhases: readonly DaemonStatus["phase"][]): Page {
    const { phase, message } = this.#daemonStatus();
    return { status: failingPhases.includes(phase) ? 503 : 200, body: `${phase}: ${printable(message)}\n` };
  }
}
