import { Counter, Gauge, Histogram, Registry } from "prom-client";
import type { Page } from "../common/serve.js";
import { SECOND } from "../common/units.js";
import type { Iteration, Write } from "../fleet/model/report.js";
import type { DaemonStatus } from "./daemon-status.js";
import { PREFIX, reportMetrics } from "./report-metrics.js";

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
export class Metrics {
  readonly #registry = new Registry();
  readonly #turns = new Counter(this.#named("turns_total", "Turns of the loop, by how they ended.", "outcome"));
  readonly #writes = new Counter(this.#named("writes_total", "Writes sent to Marathon and Mesos.", "kind", "result"));
  readonly #errors = new Counter(this.#named("api_errors_total", "Requests that failed, retries included.", "api"));
  readonly #leader = new Gauge(this.#named("leader", "1 if this daemon is the one that reports on the cluster."));
  readonly #healthy = new Gauge(this.#named("healthy", "0 if the loop is stuck."));
  readonly #success = new Gauge(this.#named("last_success_timestamp_seconds", "When a pass last worked, or 0."));
  readonly #memory = new Gauge(this.#named("resident_memory_bytes", "Resident memory of the daemon."));
  readonly #duration = new Histogram({
    ...this.#named("pass_duration_seconds", "How long the passes that worked took."),
    buckets: [0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 20, 60],
  });

  constructor() {
    // Prometheus sees no increase in a series that is born at 1.
    for (const outcome of OUTCOMES) this.#turns.inc({ outcome }, 0);
    for (const api of APIS) this.#errors.inc({ api }, 0);
    for (const kind of WRITE_KINDS) for (const result of RESULTS) this.#writes.inc({ kind, result }, 0);
  }

  countTurn(iteration: Iteration): void {
    this.#turns.inc({ outcome: iteration.kind });
    if (iteration.kind !== "passed") return;
    this.#duration.observe(iteration.duration / SECOND);
    this.#success.set((iteration.at + iteration.duration) / SECOND);
    for (const { kind, result } of iteration.writes) if (result !== "planned") this.#writes.inc({ kind, result });
  }

  countError(api: Api): void {
    this.#errors.inc({ api });
  }

  async page({ phase, current }: DaemonStatus): Promise<Page> {
    this.#leader.set(Number(current !== undefined));
    this.#healthy.set(Number(phase !== "stuck"));
    this.#memory.set(process.memoryUsage.rss());
    const all = current ? Registry.merge([this.#registry, reportMetrics(current)]) : this.#registry;
    return { type: all.contentType, body: await all.metrics() };
  }

  #named(name: string, help: string, ...labelNames: string[]) {
    return { name: PREFIX + name, help, labelNames, registers: [this.#registry] };
  }
}
