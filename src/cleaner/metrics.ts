import { Counter, Gauge, Registry } from "prom-client";
import type { Routes } from "../common/serve.js";
import { SECOND } from "../common/units.js";
import { isStillShort } from "./pressure.js";
import { REMOVAL_REASONS } from "./remover.js";
import type { SweepReport } from "./report.js";

/** Serves a scheduled cleaner's `/metrics` and `/health`. */
export class CleanerMetrics {
  private readonly registry = new Registry();
  private readonly files = this.counter("removed_files_total", "Files removed.", "reason");
  private readonly bytes = this.counter("removed_bytes_total", "Bytes in the removed files.", "reason");
  private readonly directories = this.counter("removed_directories_total", "blockmgr directories removed.");
  private readonly sweeps = this.counter("sweeps_total", "Sweeps that have ended, including those with errors.");
  private readonly errors = this.counter("errors_total", "Failures to read or delete, and failed sweeps.");
  private readonly free = this.gauge("free_bytes", "Free space after the last sweep.", "root");
  private readonly size = this.gauge("size_bytes", "Size of the root's file system.", "root");
  private readonly freeInodes = this.gauge("free_inodes", "Free inodes after the last sweep.", "root");
  private readonly inodes = this.gauge("inodes", "Inodes of the root's file system, or 0 if unlimited.", "root");
  private readonly foreign = this.gauge("foreign_bytes", "Bytes in files that the cleaner may not delete.", "root");
  private readonly blockDirectories = this.gauge(
    "block_directories",
    "blockmgr directories that the last sweep found.",
    "root",
  );
  private readonly disksShort = this.gauge("disks_short", "Disks left below --min-free by the last sweep.");
  private readonly warnings = this.gauge("warnings", "Warnings of the last sweep.");
  private readonly duration = this.gauge("last_duration_seconds", "How long the last sweep took.");
  private readonly lastSuccess = this.gauge(
    "last_success_timestamp_seconds",
    "When a sweep last ended without errors.",
  );
  private failure?: string;

  readonly routes: Routes = {
    "/health": () => (this.failure === undefined ? { body: "ok\n" } : { status: 503, body: `${this.failure}\n` }),
    "/metrics": async () => ({ type: this.registry.contentType, body: await this.registry.metrics() }),
  };

  constructor() {
    for (const reason of REMOVAL_REASONS) for (const counter of [this.files, this.bytes]) counter.inc({ reason }, 0);
  }

  recordSweep(report: SweepReport, now: number): void {
    this.sweeps.inc();
    this.errors.inc(report.errorCount);
    for (const reason of report.dryRun ? [] : REMOVAL_REASONS) {
      this.files.inc({ reason }, report.removed.byReason[reason].files);
      this.bytes.inc({ reason }, report.removed.byReason[reason].bytes);
    }
    if (!report.dryRun) this.directories.inc(report.removed.directories);
    for (const gauge of [this.free, this.size, this.freeInodes, this.inodes, this.foreign, this.blockDirectories])
      gauge.reset();
    for (const { path: root, ...usage } of report.roots) {
      this.free.set({ root }, usage.freeBytes);
      this.size.set({ root }, usage.totalBytes);
      this.freeInodes.set({ root }, usage.freeInodes);
      this.inodes.set({ root }, usage.totalInodes);
      this.foreign.set({ root }, usage.foreign.bytes);
      this.blockDirectories.set({ root }, usage.blockDirectories);
    }
    this.disksShort.set(report.shortages.filter(isStillShort).length);
    this.warnings.set(report.warnings.length);
    this.duration.set(report.durationMs / SECOND);
    if (report.errorCount === 0) this.lastSuccess.set(now / SECOND);
    // One bad directory shows only in the metrics. It does not fail the health check, because a restart would not fix
    // it.
    this.failure = report.roots.length === 0 ? "no root could be swept" : undefined;
  }

  recordFailure(message: string): void {
    this.sweeps.inc();
    this.errors.inc();
    this.failure = message;
  }

  private counter(name: string, help: string, ...labelNames: string[]): Counter {
    return new Counter({ name: `shuffle_cleaner_${name}`, help, labelNames, registers: [this.registry] });
  }

  private gauge(name: string, help: string, ...labelNames: string[]): Gauge {
    return new Gauge({ name: `shuffle_cleaner_${name}`, help, labelNames, registers: [this.registry] });
  }
}
