import type { Clock } from "../common/clock.js";
import type { Page, Routes } from "../common/serve.js";
import { printable } from "../common/text.js";
import type { Turn } from "../fleet/report.js";
import { type Api, Metrics } from "./metrics.js";
import { statusPage } from "./page.js";
import { afterTurn, type History, type Standing, standingOf } from "./standing.js";

type MonitorOptions = {
  readonly clock: Pick<Clock, "now">;
  /** How long the loop may go without ending a turn, even a failed one. */
  readonly stuckAfter: number;
  /** Marks the page, so that nobody takes a demo for production. */
  readonly simulated?: boolean;
};

/** Answers from the daemon's last turn. No request to it ever reaches Mesos or Marathon. */
export class Monitor {
  readonly #options: MonitorOptions;
  readonly #metrics = new Metrics();
  #history: History;

  readonly routes: Routes = {
    "/": () => {
      const { clock, simulated } = this.#options;
      return statusPage({ ...this.#history, standing: this.#standing(), now: clock.now(), simulated });
    },
    "/healthz": () => this.#verdict(["stuck"]),
    "/readyz": () => this.#verdict(["stuck", "starting", "failing"]),
    "/status": () => {
      const { phase, message, current } = this.#standing();
      const body = `${JSON.stringify(current ?? { error: { phase, message } })}\n`;
      return { status: current ? 200 : 503, type: "application/json", body };
    },
    "/metrics": () => this.#metrics.page(this.#standing()),
  };

  constructor(options: MonitorOptions) {
    this.#options = options;
    this.#history = { startedAt: options.clock.now(), writes: [] };
  }

  record(turn: Turn): void {
    this.#history = afterTurn(this.#history, turn);
    this.#metrics.countTurn(turn);
  }

  recordError(api: Api): void {
    this.#metrics.countError(api);
  }

  #standing(): Standing {
    return standingOf(this.#history, this.#options.stuckAfter, this.#options.clock.now());
  }

  #verdict(unfit: readonly Standing["phase"][]): Page {
    const { phase, message } = this.#standing();
    return { status: unfit.includes(phase) ? 503 : 200, body: `${phase}: ${printable(message)}\n` };
  }
}
