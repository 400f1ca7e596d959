import { hostname } from "node:os";
import { Command } from "commander";
import type { Logger } from "pino";
import { keepHeapSmall } from "../cleaner/heap.js";
import { readJvms } from "../cleaner/jvms.js";
import { whyUnreachable } from "../cleaner/min-free.js";
import type { SweepReport } from "../cleaner/report.js";
import { offsetOf, runOnSchedule } from "../cleaner/schedule.js";
import { headline, logTrouble, summaryLines } from "../cleaner/summary.js";
import { type Rules, type SweepEnvironment, sweep } from "../cleaner/sweep.js";
import { systemClock } from "../common/clock.js";
import { messageOf } from "../common/errors.js";
import { serve } from "../common/serve.js";
import { rulesOf } from "./clean-rules.js";
import { createLogger } from "./logger.js";
import { clearProgress, EXIT, printJson, printLines, showProgress } from "./output.js";
import { addSettings, type Settings, settingsOf } from "./settings.js";
import { shutdownSignal } from "./shutdown.js";

// Metrics and the HTTP stack are imported where they are used: a plain sweep saves their memory.

const EXAMPLES = `
Examples:
  shuffle-operator clean --root /var/lib/spark/local --max-age 12h --dry-run
  shuffle-operator clean --root /disk1/spark /disk2/spark --max-age 12h --schedule "*/30 * * * *" --mesos agent

With --mesos, the directories of ended applications go whatever their age. "--mesos agent" asks this host's agent for the masters.
Exit codes: 0 done; 1 something could not be read or deleted; 2 bad usage; 3 a dry run found something to delete.`;

export function cleanCommand(): Command {
  const command = new Command("clean").description("on an agent: delete the shuffle files that no job needs any more");
  return addSettings(command, ["clean", "mesos"])
    .option("--dry-run", "list what would go, and change nothing")
    .addHelpText("after", EXAMPLES)
    .action(() => clean(command));
}

async function clean(command: Command): Promise<void> {
  keepHeapSmall();
  const settings = await settingsOf(command);
  const { mesos, schedule } = settings;
  const rules = rulesOf(settings, { dryRun: command.getOptionValue("dryRun") === true });
  const log = createLogger(settings.logLevel);
  const applicationSources =
    mesos === undefined
      ? undefined
      : await (await import("./clean-connect.js")).connectApplicationSources(mesos, settings);
  const listsPaths = rules.dryRun && !settings.json && schedule === undefined;
  const environment: SweepEnvironment = {
    clock: systemClock,
    jvms: readJvms,
    applications: applicationSources?.applications,
    onProgress: (examined) => showProgress(`sweeping: ${examined} files examined`),
    onRemove: listsPaths ? (path, reason) => printLines([`${reason.padEnd(8)}  ${path}`]) : removalLogger(log, rules),
  };
  try {
    if (schedule === undefined) await sweepOnce(rules, environment, settings, log);
    else {
      const signal = shutdownSignal();
      signal.addEventListener("abort", () => void applicationSources?.close());
      await keepSweeping(rules, { ...environment, signal }, { ...settings, schedule }, log);
    }
  } finally {
    await applicationSources?.close();
  }
}

async function sweepOnce(rules: Rules, environment: SweepEnvironment, { json }: Settings, log: Logger): Promise<void> {
  const report = await sweep(rules, environment);
  logTrouble(report, log);
  if (json) printJson(report);
  else printLines(summaryLines(report));
  if (report.errorCount > 0) process.exitCode = EXIT.failed;
  else if (report.dryRun && removedAny(report)) process.exitCode = EXIT.pending;
}

async function keepSweeping(
  rules: Rules,
  environment: SweepEnvironment & { signal: AbortSignal },
  { schedule: expression, listen, json }: Settings & { schedule: string },
  log: Logger,
): Promise<void> {
  const { signal } = environment;
  const { CleanerMetrics } = await import("../cleaner/metrics.js");
  const metrics = new CleanerMetrics();
  const listener = listen && (await serve(listen, metrics.routes));
  if (listener) log.info({ url: listener.url }, "serving /health and /metrics");
  let last: SweepReport | undefined;

  const offset = offsetOf(hostname(), expression);
  await runOnSchedule({ expression, offset, clock: systemClock, log, signal }, async () => {
    try {
      const report = await sweepWithinReach(rules, environment);
      metrics.swept(report, systemClock.now());
      logTrouble(report, log, last?.warnings);
      const { removed, held, roots } = report;
      log[removedAny(report) ? "info" : "debug"]({ removed, held, roots }, headline(report));
      if (json) printJson(report, { oneLine: true });
      last = report;
    } catch (error) {
      if (signal.aborted) return;
      metrics.failed(messageOf(error));
      log.error(`the sweep failed: ${messageOf(error)}`);
    } finally {
      clearProgress();
    }
  });
  await listener?.close();
}

/** A root can appear, or its disk change, after the start. The stale files must still go then. */
async function sweepWithinReach(rules: Rules, environment: SweepEnvironment): Promise<SweepReport> {
  const refusal = rules.pressure && whyUnreachable(rules.pressure.minFree, rules.roots);
  if (refusal === undefined) return sweep(rules, environment);
  const report = await sweep({ ...rules, pressure: undefined }, environment);
  return { ...report, errorCount: report.errorCount + 1, errors: [refusal, ...report.errors] };
}

function removalLogger(log: Logger, { dryRun }: Rules): SweepEnvironment["onRemove"] {
  if (!log.isLevelEnabled("debug")) return undefined;
  return (path, reason) => log.debug({ path, reason }, dryRun ? "would remove" : "removed");
}

function removedAny({ removed }: SweepReport): boolean {
  return removed.files + removed.directories > 0;
}
