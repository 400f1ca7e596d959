import { Counter, Gauge, Registry } from "prom-client";
import type { Routes } from "../common/serve.js";
import { SECOND } from "../common/units.js";
import { isUnrelieved } from "./pressure.js";
import { REASONS } from "./remover.js";
import type { SweepReport } from "./report.js";

/** What a scheduled cleaner tells Prometheus and health checks. */
export class CleanerMetrics {
  private readonly registry = new Registry();
  private readonly files = this.counter("removed_files_total", "Files removed.", "reason");
  private readonly bytes = this.counter("removed_bytes_total", "Bytes in those files.", "reason");
  private readonly directories = this.counter("removed_directories_total", "blockmgr directories removed.");
  private readonly sweeps = this.counter("sweeps_total", "Sweeps that have ended, with errors or without.");
  private readonly errors = this.counter("errors_total", "Failures to read or delete, and failed sweeps.");
  private readonly free = this.gauge("free_bytes", "Free space after the last sweep.", "root");
  private readonly size = this.gauge("size_bytes", "Size of the root's file system.", "root");
  private readonly freeInodes = this.gauge("free_inodes", "Free inodes after the last sweep.", "root");
  private readonly inodes = this.gauge("inodes", "Inodes of the root's file system, or 0 if unlimited.", "root");
  private readonly foreign = this.gauge("foreign_bytes", "Bytes that are not the cleaner's to delete.", "root");
  private readonly found = this.gauge("block_directories", "blockmgr directories that the last sweep found.", "root");
  private readonly short = this.gauge("disks_short", "Disks left below --min-free by the last sweep.");
  private readonly warnings = this.gauge("warnings", "Warnings of the last sweep.");
  private readonly duration = this.gauge("last_duration_seconds", "How long the last sweep took.");
  private readonly success = this.gauge("last_success_timestamp_seconds", "When a sweep last ended without errors.");
  private failure?: string;

  readonly routes: Routes = {
    "/health": () => (this.failure === undefined ? { body: "ok\n" } : { status: 503, body: `${this.failure}\n` }),
    "/metrics": async () => ({ type: this.registry.contentType, body: await this.registry.metrics() }),
  };

  constructor() {
    for (const reason of REASONS) for (const counter of [this.files, this.bytes]) counter.inc({ reason }, 0);
  }

  swept(report: SweepReport, now: number): void {
    this.sweeps.inc();
    this.errors.inc(report.errorCount);
    for (const reason of report.dryRun ? [] : REASONS) {
      this.files.inc({ reason }, report.removed.byReason[reason].files);
      this.bytes.inc({ reason }, report.removed.byReason[reason].bytes);
    }
    if (!report.dryRun) this.directories.inc(report.removed.directories);
    for (const gauge of [this.free, this.size, this.freeInodes, this.inodes, this.foreign, this.found]) gauge.reset();
    for (const { path: root, ...facts } of report.roots) {
      this.free.set({ root }, facts.freeBytes);
      this.size.set({ root }, facts.totalBytes);
      this.freeInodes.set({ root }, facts.freeInodes);
      this.inodes.set({ root }, facts.totalInodes);
      this.foreign.set({ root }, facts.foreign.bytes);
      this.found.set({ root }, facts.blockDirectories);
    }
    this.short.set(report.shortages.filter(isUnrelieved).length);
    this.warnings.set(report.warnings.length);
    this.duration.set(report.durationMs / SECOND);
    if (report.errorCount === 0) this.success.set(now / SECOND);
    // One bad directory is for the metrics to tell: a restart would not fix it.
    this.failure = report.roots.length === 0 ? "no root could be swept" : undefined;
  }

  failed(why: string): void {
    this.sweeps.inc();
    this.errors.inc();
    this.failure = why;
  }

  private counter(name: string, help: string, ...labelNames: string[]): Counter {
    return new Counter({ name: `shuffle_cleaner_${name}`, help, labelNames, registers: [this.registry] });
  }

  private gauge(name: string, help: string, ...labelNames: string[]): Gauge {
    return new Gauge({ name: `shuffle_cleaner_${name}`, help, labelNames, registers: [this.registry] });
  }
}
