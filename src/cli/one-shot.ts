/** Implements `reconcile` and `sync`: one pass, a dry run of it, or repeated passes until the cluster has converged. */

import { Command, Option } from "commander";
import type { Logger } from "pino";
import { UsageError } from "../common/errors.js";
import type { Report, Write } from "../fleet/model/report.js";
import { emptyState } from "../fleet/model/state.js";
import { converge } from "../reconciler/converge.js";
import { type Operator, observeAndPlan, type PassInput } from "../reconciler/observe.js";
import { type Pass, reportWrite, runPass, withWriterLock } from "../reconciler/pass.js";
import { readSource } from "../reconciler/read-source.js";
import { memoryStore, UnwritableStateError } from "../state/store.js";
import { chooseExitCode, type PassFlags } from "./exit-code.js";
import { createLogger } from "./logger.js";
import { printError, printJson, printLines } from "./output.js";
import { formatReport, formatWrites } from "./print-report.js";
import { createProgressReporter } from "./progress.js";
import { withSession } from "./session.js";
import { addSettingFlags, createShowValuesOption, loadSettings, type Settings } from "./settings.js";
import { createShutdownSignal } from "./shutdown.js";

type Scope = PassInput["scope"];

export function createOneShotCommand(scope: Scope): Command {
  const command = new Command(scope)
    .option("--dry-run", "show what would be done, and change nothing")
    .addOption(new Option("--wait", "repeat until converged, or until --timeout").conflicts("dryRun"))
    .addOption(createShowValuesOption());
  addSettingFlags(command, ["wait", "mesos", "marathon", "descriptors", "git", "role", "state", "policy"]);
  return command.action(async (flags: PassFlags) => {
    const settings = await loadSettings(command);
    const signal = createShutdownSignal();
    await withSession(settings, { mesosIsOptional: scope === "sync", signal }, async ({ operator, source }) => {
      const reading = await readSource(source, operator.clock, signal);
      // `reconcile` can still cover agents from the last good descriptors, but `sync` exists only to apply the new
      // ones.
      if (reading.error && scope === "sync") throw reading.error;
      const input = { scope, reading, signal };
      const { last, writes } = await (flags.dryRun
        ? dryRun(operator, input, settings)
        : runPasses(operator, input, flags, settings));

      const { report } = last.plan;
      if (settings.json) printJson({ ...report, writes });
      else printLines([...(writes.length > 0 ? [""] : []), ...formatFinalReport(report, last, flags)]);
      process.exitCode = chooseExitCode(last, flags, input);
      if (reading.error) printError(reading.error.message);
    });
  });
}

async function dryRun(operator: Operator, input: PassInput, { json }: Settings) {
  const planned = await observeAndPlan(operator, input);
  const writes = planned.plan.actions.map((action) => reportWrite(action));
  if (!json) printLines(formatWrites(writes));
  return { last: { ...planned, writes }, writes };
}

async function runPasses(configured: Operator, input: PassInput, flags: PassFlags, settings: Settings) {
  const log = createLogger(settings.logLevel);
  const operator = input.scope === "sync" ? await fallBackToMemoryStore(configured, log, input.signal) : configured;
  const writes: Write[] = [];
  let isFirstPass = true;
  const reportProgress = createProgressReporter(log);
  const onPass = (pass: Pass) => {
    if (isFirstPass) warnAboutUnknownTakeOvers(pass, operator.policy.takeOver, log);
    isFirstPass = false;
    writes.push(...pass.writes);
    if (!settings.json) printLines(formatWrites(pass.writes));
    if (flags.wait) reportProgress(pass.plan.report);
  };
  if (flags.wait) {
    const onPassFailed = (error: Error) => log.warn(`${error.message}; trying again`);
    return { last: await converge(operator, input, settings.timeout, { onPass, onPassFailed }), writes };
  }
  const last = await runPass(operator, input);
  onPass(last);
  return { last, writes };
}

function warnAboutUnknownTakeOvers({ snapshot }: Pass, deploymentIds: readonly string[], log: Logger): void {
  const deployments = [...snapshot.marathon.apps.values()].flatMap((app) => app.deployments);
  for (const id of new Set(deploymentIds)) {
    if (deployments.some((deployment) => deployment.id === id)) continue;
    log.warn(`--take-over: no deployment ${id} locks an app of these descriptors`);
  }
}

/** A CI job may have nowhere to store state. It can still apply descriptors, but cannot know which apps it owns. */
async function fallBackToMemoryStore(operator: Operator, log: Logger, signal?: AbortSignal): Promise<Operator> {
  try {
    return await withWriterLock(operator, async () => operator, signal);
  } catch (error) {
    if (!(error instanceof UnwritableStateError)) throw error;
    if (operator.policy.prune) throw new UsageError(`--prune needs a record of what was applied, but ${error.message}`);
    log.warn(`going on without stored state: ${error.message}`);
    return { ...operator, store: memoryStore(emptyState) };
  }
}

/** The report describes the cluster before the pass's writes, so it is labelled as such if any were sent. */
function formatFinalReport(report: Report, { writes }: Pass, flags: PassFlags): string[] {
  const sent = writes.some(({ result }) => result === "done");
  if (!sent || flags.wait) return formatReport(report);
  return [
    "Before these writes:",
    ...formatReport(report).slice(0, -1),
    'Run "status", or use --wait, to see the result of the writes.',
  ];
}
