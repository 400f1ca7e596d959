/** The exit code of `reconcile` and `sync`. */

import { UsageError } from "../common/errors.js";
import { belongsTo } from "../fleet/layouts/per-agent/pinning.js";
import type { AppReport, NoticeCode, Write } from "../fleet/model/report.js";
import type { PassInput } from "../reconciler/observe.js";
import type { Pass } from "../reconciler/pass.js";
import { EXIT_CODE } from "./output.js";

export type PassFlags = { readonly dryRun?: boolean; readonly wait?: boolean };

export function chooseExitCode(pass: Pass, { dryRun, wait }: PassFlags, { reading, signal }: PassInput): number {
  if (reading.error) return reading.error instanceof UsageError ? EXIT_CODE.usage : EXIT_CODE.failed;
  if (dryRun) return hasPendingChanges(pass) || leavesAppDown(pass) ? EXIT_CODE.pending : EXIT_CODE.done;
  if (hasDescriptorProblem(pass)) return EXIT_CODE.usage;
  if (hasFailed(pass)) return EXIT_CODE.failed;
  const stoppedBeforeConverging = (wait || signal?.aborted) && !pass.plan.report.converged;
  return leavesAppDown(pass) || stoppedBeforeConverging ? EXIT_CODE.pending : EXIT_CODE.done;
}

function hasPendingChanges(pass: Pass): boolean {
  const hasDrift = pass.plan.report.apps.some(({ changes }) => changes.length > 0);
  return pass.writes.length > 0 || hasDrift || hasNotice(pass, "change-held");
}

function hasDescriptorProblem(pass: Pass): boolean {
  return hasWriteResult(pass, "invalid") || hasNotice(pass, "role-unusable", "roll-refused", "change-held");
}

function hasFailed(pass: Pass): boolean {
  return hasWriteResult(pass, "refused", "unknown") || hasNotice(pass, "rejected", "restart-failed");
}

/** The report is from before the writes, so an app that was written to may already be repaired. */
function leavesAppDown({ plan, writes }: Pass): boolean {
  const repairs = writes.filter(({ kind }) => kind !== "cancel");
  return plan.report.apps.some(
    (app) => hasFailingTasks(app) && !repairs.some(({ subject }) => belongsTo(app.id, subject)),
  );
}

/** Tasks that are still starting do not count. */
function hasFailingTasks({ notices, fleet }: AppReport): boolean {
  const agents = fleet?.agents ?? [];
  return (
    notices.some(({ code }) => code === "unavailable" || code === "unserved-agents") ||
    agents.some(({ state, reason }) => state === "uncovered" && reason?.code !== "waiting")
  );
}

function hasNotice({ plan }: Pass, ...codes: NoticeCode[]): boolean {
  return plan.report.apps.some(({ notices }) => notices.some(({ code }) => codes.includes(code)));
}

function hasWriteResult({ writes }: Pass, ...results: Write["result"][]): boolean {
  return writes.some(({ result }) => results.includes(result));
}
