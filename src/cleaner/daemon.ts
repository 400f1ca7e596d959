import { hostname } from "node:os";
import type { Logger } from "pino";
import { systemClock } from "../common/clock.js";
import { getErrorMessage } from "../common/errors.js";
import { type ListenAddress, serve } from "../common/serve.js";
import { CleanerMetrics } from "./metrics.js";
import { validateMinFree } from "./min-free.js";
import { hasRemovedAnything, type SweepReport } from "./report.js";
import { computeHostOffset, runOnSchedule } from "./schedule.js";
import { formatSweepHeadline, logSweepProblems } from "./summary.js";
import { type SweepEnvironment, type SweepRules, sweep } from "./sweep.js";

type CleanerDaemonOptions = {
  readonly schedule: string;
  readonly listen?: ListenAddress;
  readonly log: Logger;
  /** There is no report if the sweep failed or was stopped. */
  onSweepEnd(report: SweepReport | undefined): void;
};

/** Sweeps on the schedule, and serves health and metrics, until `signal` aborts. */
export async function sweepOnSchedule(
  rules: SweepRules,
  environment: SweepEnvironment & { signal: AbortSignal },
  { schedule: expression, listen, log, onSweepEnd }: CleanerDaemonOptions,
): Promise<void> {
  const { signal } = environment;
  const metrics = new CleanerMetrics();
  const listener = listen && (await serve(listen, metrics.routes));
  if (listener) log.info({ url: listener.url }, "serving /health and /metrics");
  let lastReport: SweepReport | undefined;

  const offset = computeHostOffset(hostname(), expression);
  await runOnSchedule({ expression, offset, clock: systemClock, log, signal }, async () => {
    try {
      const report = await sweepCheckingMinFree(rules, environment);
      metrics.recordSweep(report, systemClock.now());
      logSweepProblems(report, log, lastReport?.warnings);
      const { removed, held, roots } = report;
      log[hasRemovedAnything(report) ? "info" : "debug"]({ removed, held, roots }, formatSweepHeadline(report));
      onSweepEnd(report);
      lastReport = report;
    } catch (error) {
      onSweepEnd(undefined);
      if (signal.aborted) return;
      metrics.recordFailure(getErrorMessage(error));
      log.error(`the sweep failed: ${getErrorMessage(error)}`);
    }
  });
  await listener?.close();
}

/**
 * A root can appear, or its disk can change, after the start. If `--min-free` is then too large, stale files are still
 * deleted.
 */
async function sweepCheckingMinFree(rules: SweepRules, environment: SweepEnvironment): Promise<SweepReport> {
  const minFreeError = rules.pressure && validateMinFree(rules.pressure.minFree, rules.roots);
  if (minFreeError === undefined) return sweep(rules, environment);
  const report = await sweep({ ...rules, pressure: undefined }, environment);
  return { ...report, errorCount: report.errorCount + 1, errors: [minFreeError, ...report.errors] };
}
