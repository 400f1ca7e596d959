/** What `reconcile` and `sync` share: one pass, a dry run of it, or passes until converged. */

import { Command, Option } from "commander";
import type { Logger } from "pino";
import { UsageError } from "../common/errors.js";
import { belongsTo } from "../fleet/layouts/per-agent/pinning.js";
import type { AppReport, Report, Write } from "../fleet/model/report.js";
import { emptyState } from "../fleet/model/state.js";
import { converge } from "../reconciler/converge.js";
import { type Operator, observeAndPlan, type PassInput } from "../reconciler/observe.js";
import { type Pass, reportWrite, runPass, withWriterLock } from "../reconciler/pass.js";
import { readSource } from "../reconciler/read-source.js";
import { memoryStore, UnwritableStateError } from "../state/store.js";
import { createLogger } from "./logger.js";
import { EXIT, printError, printJson, printLines } from "./output.js";
import { reportLines, writeLines } from "./print-report.js";
import { progressReporter } from "./progress.js";
import { withSession } from "./session.js";
import { addSettingFlags, type Settings, settingsOf, showValuesOption } from "./settings.js";
import { shutdownSignal } from "./shutdown.js";

type Scope = PassInput["scope"];
type Flags = { readonly dryRun?: boolean; readonly wait?: boolean };

export function oneShotCommand(scope: Scope): Command {
  const command = new Command(scope)
    .option("--dry-run", "show what would be done, and change nothing")
    .addOption(new Option("--wait", "repeat until converged, or until --timeout").conflicts("dryRun"))
    .addOption(showValuesOption());
  addSettingFlags(command, ["wait", "mesos", "marathon", "descriptors", "git", "role", "state", "policy"]);
  return command.action(async (flags: Flags) => {
    const settings = await settingsOf(command);
    const signal = shutdownSignal();
    await withSession(settings, { mesosIsOptional: scope === "sync", signal }, async ({ operator, source }) => {
      const reading = await readSource(source, operator.clock, signal);
      // Coverage goes on from the last good descriptors, but applying these is all that `sync` is for.
      if (reading.error && scope === "sync") throw reading.error;
      const input = { scope, reading, signal };
      const { last, writes } = await (flags.dryRun
        ? planOnly(operator, input)
        : perform(operator, input, flags, settings));

      const { report } = last.plan;
      if (settings.json) printJson({ ...report, writes });
      else printLines([...(writes.length > 0 ? [""] : []), ...closingLines(report, last, flags)]);
      process.exitCode = exitCodeOf(last, flags, input);
      if (reading.error) printError(reading.error.message);
    });

    async function planOnly(operator: Operator, input: PassInput) {
      const planned = await observeAndPlan(operator, input);
      const writes = planned.plan.actions.map((action) => reportWrite(action));
      if (!settings.json) printLines(writeLines(writes));
      return { last: { ...planned, writes }, writes };
    }
  });
}

async function perform(stateful: Operator, input: PassInput, flags: Flags, settings: Settings) {
  const log = createLogger(settings.logLevel);
  const operator = input.scope === "sync" ? await withAnyState(stateful, log, input.signal) : stateful;
  const writes: Write[] = [];
  const unseen = new Set(operator.policy.takeOver);
  const reportProgress = progressReporter(log);
  const onPass = (pass: Pass) => {
    const locks = [...pass.snapshot.marathon.apps.values()].flatMap((app) => app.deployments);
    for (const id of unseen) {
      if (!locks.some((lock) => lock.id === id))
        log.warn(`--take-over: no deployment ${id} locks an app of these descriptors`);
    }
    unseen.clear();
    writes.push(...pass.writes);
    if (!settings.json) printLines(writeLines(pass.writes));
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

/** A CI job may have nowhere to keep state. It can then still apply descriptors, but cannot know what is its own. */
async function withAnyState(operator: Operator, log: Logger, signal?: AbortSignal): Promise<Operator> {
  try {
    return await withWriterLock(operator, async () => operator, signal);
  } catch (error) {
    if (!(error instanceof UnwritableStateError)) throw error;
    if (operator.policy.prune) throw new UsageError(`--prune needs a record of what was applied, but ${error.message}`);
    log.warn(`going on without stored state: ${error.message}`);
    return { ...operator, store: memoryStore(emptyState) };
  }
}

/** The report was made before the writes, so after some it is already out of date. */
function closingLines(report: Report, { writes }: Pass, flags: Flags): string[] {
  const sent = writes.some(({ result }) => result === "done");
  if (!sent || flags.wait) return reportLines(report);
  return [
    "Before these writes:",
    ...reportLines(report).slice(0, -1),
    '"status" or --wait shows what came of the writes',
  ];
}

function exitCodeOf(
  { plan: { report }, writes }: Pass,
  { dryRun, wait }: Flags,
  { reading, signal }: PassInput,
): number {
  const has = (...codes: string[]) =>
    report.apps.some(({ notices }) => notices.some(({ code }) => codes.includes(code)));
  if (reading.error) return reading.error instanceof UsageError ? EXIT.usage : EXIT.failed;
  const pending = writes.length > 0 || has("change-held") || report.apps.some(({ changes }) => changes.length > 0);
  // The report is from before the writes, which may have repaired what it shows as down.
  const repairs = writes.filter(({ kind }) => kind !== "cancel");
  const down = report.apps.some(
    (app) => hasFailingTasks(app) && !repairs.some(({ subject }) => belongsTo(app.id, subject)),
  );
  if (dryRun) return pending || down ? EXIT.pending : EXIT.done;
  if (writes.some(({ result }) => result === "invalid") || has("role-unusable", "roll-refused", "change-held"))
    return EXIT.usage;
  if (writes.some(({ result }) => result === "refused" || result === "unknown") || has("rejected", "restart-failed"))
    return EXIT.failed;
  return down || ((wait || signal?.aborted) && !report.converged) ? EXIT.pending : EXIT.done;
}

/** Tasks that are merely on their way up do not count. */
function hasFailingTasks({ notices, fleet }: AppReport): boolean {
  const agents = fleet?.agents ?? [];
  return (
    notices.some(({ code }) => code === "unavailable" || code === "unserved-agents") ||
    agents.some(({ state, reason }) => state === "uncovered" && reason?.code !== "waiting")
  );
}
