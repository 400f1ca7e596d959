import { Counter, Gauge, Histogram, Registry } from "prom-client";
import type { Page } from "../common/serve.js";
import { SECOND } from "../common/units.js";
import type { Iteration, Write } from "../fleet/model/report.js";
import type { DaemonStatus } from "./daemon-status.js";
import { createReportMetrics, METRIC_PREFIX } from "./report-metrics.js";

const APIS = ["mesos", "marathon"] as const;
export type Api = (typeof APIS)[number];

const OUTCOMES: readonly Iteration["kind"][] = ["passed", "standby", "locked", "failed"];
const RESULTS: readonly Write["result"][] = ["done", "invalid", "refused", "unknown"];
const WRITE_KINDS = Object.keys({
  put: 0,
  scale: 0,
  retire: 0,
  wipe: 0,
  kill: 0,
  cancel: 0,
  "reset-delay": 0,
  delete: 0,
  deactivate: 0,
  reactivate: 0,
} satisfies Record<Write["kind"], 0>);

/** The daemon's own metrics, which every daemon exports whether it leads or not. */
export class DaemonMetrics {
  readonly #registry = new Registry();
  readonly #iterations = new Counter(
    this.#define("turns_total", "Iterations of the reconcile loop, by outcome.", "outcome"),
  );
  readonly #writes = new Counter(this.#define("writes_total", "Writes sent to Marathon and Mesos.", "kind", "result"));
  readonly #errors = new Counter(this.#define("api_errors_total", "Requests that failed, retries included.", "api"));
  readonly #leader = new Gauge(this.#define("leader", "1 if this daemon is the one that reports on the cluster."));
  readonly #healthy = new Gauge(this.#define("healthy", "0 if the reconcile loop hangs."));
  readonly #lastSuccess = new Gauge(
    this.#define("last_success_timestamp_seconds", "When a pass last succeeded, or 0."),
  );
  readonly #memory = new Gauge(this.#define("resident_memory_bytes", "Resident memory of the daemon."));
  readonly #duration = new Histogram({
    ...this.#define("pass_duration_seconds", "Duration of successful passes."),
    buckets: [0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 20, 60],
  });

  constructor() {
    // Each counter starts at 0, because Prometheus sees no increase in a series whose first sample is 1.
    for (const outcome of OUTCOMES) this.#iterations.inc({ outcome }, 0);
    for (const api of APIS) this.#errors.inc({ api }, 0);
    for (const kind of WRITE_KINDS) for (const result of RESULTS) this.#writes.inc({ kind, result }, 0);
  }

  recordIteration(iteration: Iteration): void {
    this.#iterations.inc({ outcome: iteration.kind });
    if (iteration.kind !== "passed") return;
    this.#duration.observe(iteration.duration / SECOND);
    this.#lastSuccess.set((iteration.at + iteration.duration) / SECOND);
    for (const { kind, result } of iteration.writes) if (result !== "planned") this.#writes.inc({ kind, result });
  }

  recordError(api: Api): void {
    this.#errors.inc({ api });
  }

  async render({ phase, currentReport }: DaemonStatus): Promise<Page> {
    this.#leader.set(Number(currentReport !== undefined));
    this.#healthy.set(Number(phase !== "stuck"));
    this.#memory.set(process.memoryUsage.rss());
    const all = currentReport ? Registry.merge([this.#registry, createReportMetrics(currentReport)]) : this.#registry;
    return { type: all.contentType, body: await all.metrics() };
  }

  #define(name: string, help: string, ...labelNames: string[]) {
    return { name: METRIC_PREFIX + name, help, labelNames, registers: [this.#registry] };
  }
}
