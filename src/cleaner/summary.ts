import type { Logger } from "pino";
import { pluralize } from "../common/text.js";
import { formatDuration, formatSize } from "../common/units.js";
import { type DiskShortage, isStillShort } from "./pressure.js";
import { type FileTotals, REMOVAL_REASONS, type RemovalReason } from "./remover.js";
import type { RootReport, SweepReport } from "./report.js";

const REASON_LABELS: Readonly<Record<RemovalReason, string>> = {
  stale: "stale",
  ended: "of ended applications",
  pressure: "for lack of space, though jobs may need them",
};

function formatFileTotals({ files, bytes }: FileTotals): string {
  return `${pluralize(files, "file")} (${formatSize(bytes)})`;
}

export function formatSweepHeadline({ dryRun, removed, examined, durationMs }: SweepReport): string {
  const what = `${formatFileTotals(removed)} and ${formatDirectoryCount(removed.directories)}`;
  return `${dryRun ? "would remove" : "removed"} ${what}; examined ${pluralize(examined, "file")} in ${formatDuration(durationMs)}`;
}

export function formatSweepSummary(report: SweepReport): string[] {
  const { byReason } = report.removed;
  const reasons = REMOVAL_REASONS.filter((reason) => byReason[reason].files > 0);
  const details = [
    ...reasons.map((reason) => `${formatFileTotals(byReason[reason])} ${REASON_LABELS[reason]}`),
    ...report.held.map(
      (held) => `${formatDirectoryCount(held.directories)} kept, with any spills and cached blocks: ${held.reason}`,
    ),
    ...report.roots.flatMap(describeRoot),
  ];
  return [formatSweepHeadline(report), ...details.map((line) => `  ${line}`)];
}

/** Logs whatever needs attention, except for the warnings in `alreadyLogged`. */
export function logSweepProblems(report: SweepReport, log: Logger, alreadyLogged: readonly string[] = []): void {
  for (const warning of report.warnings) if (!alreadyLogged.includes(warning)) log.warn(warning);
  for (const error of report.errors) log.error(error);
  const unlisted = report.errorCount - report.errors.length;
  if (unlisted > 0) log.error(`and ${pluralize(unlisted, "more error")}`);
  for (const shortage of report.shortages) {
    log[isStillShort(shortage) ? "error" : "warn"](shortage, describeShortage(shortage, report.dryRun));
  }
}

function describeShortage(shortage: DiskShortage, dryRun: boolean): string {
  const { root, wantedBytes, wantedInodes, removed, kept } = shortage;
  const formatShortfall = (bytes: number, inodes: number) =>
    bytes < wantedBytes
      ? `${formatSize(bytes)} free, below ${formatSize(wantedBytes)}`
      : `${pluralize(inodes, "inode")} free, below ${wantedInodes}`;
  const fact = `DISK PRESSURE: ${root} had ${formatShortfall(shortage.freeBytesBefore, shortage.freeInodesBefore)}`;
  const deleted = `${formatFileTotals(removed)} ${dryRun ? "would be" : "had to be"} deleted although not stale`;
  const done =
    removed.files > 0 ? `${deleted}, and jobs that need them must recompute them` : "nothing could be deleted";
  if (!isStillShort(shortage)) return `${fact}; ${done}`;

  const remaining = [
    `it still has only ${formatShortfall(shortage.freeBytesAfter, shortage.freeInodesAfter)}`,
    ...(kept.recent.files > 0 ? [`--min-age keeps ${formatFileTotals(kept.recent)}`] : []),
    ...(kept.live.files > 0
      ? [`running JVMs may need ${formatFileTotals(kept.live)} of spills and cached blocks`]
      : []),
  ];
  const fix = kept.recent.files > 0 ? "add space or lower --min-age" : "add space, or see what else fills the disk";
  return [fact, done, ...remaining, fix].join("; ");
}

function describeRoot({ path, freeBytes, totalBytes, blockDirectories, foreign }: RootReport): string[] {
  const idle = blockDirectories === 0 ? ", and no blockmgr-* directory" : "";
  const space = `${path}: ${formatSize(freeBytes)} free of ${formatSize(totalBytes)}${idle}`;
  if (foreign.files === 0) return [space];
  const amount = `${foreign.complete ? "" : "at least "}${formatFileTotals(foreign)}`;
  return [space, `  ${amount} that the cleaner may not delete; the largest part is in ${foreign.largest}`];
}

function formatDirectoryCount(count: number): string {
  return `${count} ${count === 1 ? "directory" : "directories"}`;
}
