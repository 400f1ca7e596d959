import { Command } from "commander";
import type { Logger } from "pino";
import { keepHeapSmall } from "../cleaner/heap.js";
import { readJvms } from "../cleaner/jvms.js";
import { hasRemovedAnything, type SweepReport } from "../cleaner/report.js";
import { formatSweepSummary, logSweepProblems } from "../cleaner/summary.js";
import { type SweepEnvironment, type SweepRules, sweep } from "../cleaner/sweep.js";
import { systemClock } from "../common/clock.js";
import { buildSweepRules } from "../settings/sweep-rules.js";
import { createLogger } from "./logger.js";
import { clearProgress, EXIT_CODE, printJson, printLines, showProgress } from "./output.js";
import { addSettingFlags, loadSettings, type Settings } from "./settings.js";
import { createShutdownSignal } from "./shutdown.js";

// The daemon and the HTTP client are imported only where they are used, so that a single sweep needs less memory.

const EXAMPLES = `
Examples:
  shuffle-operator clean --root /var/lib/spark/local --max-age 12h --dry-run
  shuffle-operator clean --root /disk1/spark /disk2/spark --max-age 12h --schedule "*/30 * * * *" --mesos agent

With --mesos, the directories of ended applications are deleted whatever their age. "--mesos agent" asks this host's agent for the masters.
Exit codes: 0 done; 1 something could not be read or deleted; 2 bad usage; 3 a dry run found something to delete.`;

export function createCleanCommand(): Command {
  const command = new Command("clean").description("delete the shuffle files on this agent that no job needs any more");
  return addSettingFlags(command, ["clean", "mesos"])
    .option("--dry-run", "list what would be deleted, and change nothing")
    .addHelpText("after", EXAMPLES)
    .action(() => clean(command));
}

async function clean(command: Command): Promise<void> {
  keepHeapSmall();
  const settings = await loadSettings(command);
  const { mesos, schedule } = settings;
  const rules = buildSweepRules(settings, { dryRun: command.getOptionValue("dryRun") === true });
  const log = createLogger(settings.logLevel);
  const applicationSources =
    mesos === undefined
      ? undefined
      : await (await import("./clean-connect.js")).connectApplicationSources(mesos, settings);
  const listsPaths = rules.dryRun && !settings.json && schedule === undefined;
  const environment: SweepEnvironment = {
    clock: systemClock,
    readJvms,
    applications: applicationSources?.applications,
    onProgress: (examined) => showProgress(`sweeping: ${examined} files examined`),
    onRemove: listsPaths
      ? (path, reason) => printLines([`${reason.padEnd(8)}  ${path}`])
      : createRemovalLogger(log, rules),
  };
  try {
    if (schedule === undefined) await sweepOnce(rules, environment, settings, log);
    else {
      const signal = createShutdownSignal();
      signal.addEventListener("abort", () => void applicationSources?.close());
      const onSweepEnd = (report?: SweepReport) => {
        clearProgress();
        if (report && settings.json) printJson(report, { oneLine: true });
      };
      const { sweepOnSchedule } = await import("../cleaner/daemon.js");
      await sweepOnSchedule(rules, { ...environment, signal }, { schedule, listen: settings.listen, log, onSweepEnd });
    }
  } finally {
    await applicationSources?.close();
  }
}

async function sweepOnce(
  rules: SweepRules,
  environment: SweepEnvironment,
  { json }: Settings,
  log: Logger,
): Promise<void> {
  const report = await sweep(rules, environment);
  logSweepProblems(report, log);
  if (json) printJson(report);
  else printLines(formatSweepSummary(report));
  if (report.errorCount > 0) process.exitCode = EXIT_CODE.failed;
  else if (report.dryRun && hasRemovedAnything(report)) process.exitCode = EXIT_CODE.pending;
}

function createRemovalLogger(log: Logger, { dryRun }: SweepRules): SweepEnvironment["onRemove"] {
  if (!log.isLevelEnabled("debug")) return undefined;
  return (path, reason) => log.debug({ path, reason }, dryRun ? "would remove" : "removed");
}
