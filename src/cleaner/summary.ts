import type { Logger } from "pino";
import { counted } from "../common/text.js";
import { formatDuration, formatSize } from "../common/units.js";
import { isUnrelieved, type Shortage } from "./pressure.js";
import { REASONS, type Reason, type Tally } from "./remover.js";
import type { RootReport, SweepReport } from "./report.js";

const WHY: Readonly<Record<Reason, string>> = {
  stale: "stale",
  ended: "of ended applications",
  pressure: "for lack of space, though jobs may need them",
};

function describeTally({ files, bytes }: Tally): string {
  return `${counted(files, "file")} (${formatSize(bytes)})`;
}

export function headline({ dryRun, removed, examined, durationMs }: SweepReport): string {
  const what = `${describeTally(removed)} and ${directories(removed.directories)}`;
  return `${dryRun ? "would remove" : "removed"} ${what}; examined ${counted(examined, "file")} in ${formatDuration(durationMs)}`;
}

export function summaryLines(report: SweepReport): string[] {
  const { byReason } = report.removed;
  const reasons = REASONS.filter((reason) => byReason[reason].files > 0);
  const details = [
    ...reasons.map((reason) => `${describeTally(byReason[reason])} ${WHY[reason]}`),
    ...report.held.map(
      (held) => `${directories(held.directories)} kept, with any spills and cached blocks: ${held.reason}`,
    ),
    ...report.roots.flatMap(describeRoot),
  ];
  return [headline(report), ...details.map((line) => `  ${line}`)];
}

/** Logs what needs somebody's attention, but for the warnings in `alreadyLogged`. */
export function logTrouble(report: SweepReport, log: Logger, alreadyLogged: readonly string[] = []): void {
  for (const warning of report.warnings) if (!alreadyLogged.includes(warning)) log.warn(warning);
  for (const error of report.errors) log.error(error);
  const unlisted = report.errorCount - report.errors.length;
  if (unlisted > 0) log.error(`and ${counted(unlisted, "more error")}`);
  for (const shortage of report.shortages) {
    log[isUnrelieved(shortage) ? "error" : "warn"](shortage, describeShortage(shortage, report.dryRun));
  }
}

function describeShortage(shortage: Shortage, dryRun: boolean): string {
  const { root, wantedBytes, wantedInodes, removed, kept } = shortage;
  const lacks = (bytes: number, inodes: number) =>
    bytes < wantedBytes
      ? `${formatSize(bytes)} free, below ${formatSize(wantedBytes)}`
      : `${counted(inodes, "inode")} free, below ${wantedInodes}`;
  const fact = `DISK PRESSURE: ${root} had ${lacks(shortage.freeBytesBefore, shortage.freeInodesBefore)}`;
  const deleted = `${describeTally(removed)} ${dryRun ? "would be" : "had to be"} deleted although not stale`;
  const done = removed.files > 0 ? `${deleted}, and jobs that need them must recompute them` : "nothing could go";
  if (!isUnrelieved(shortage)) return `${fact}; ${done}`;

  const left = [
    `it still has only ${lacks(shortage.freeBytesAfter, shortage.freeInodesAfter)}`,
    ...(kept.recent.files > 0 ? [`--min-age keeps ${describeTally(kept.recent)}`] : []),
    ...(kept.live.files > 0 ? [`running JVMs may need ${describeTally(kept.live)} of spills and cached blocks`] : []),
  ];
  const fix = kept.recent.files > 0 ? "add space or lower --min-age" : "add space, or see what else fills the disk";
  return [fact, done, ...left, fix].join("; ");
}

function describeRoot({ path, freeBytes, totalBytes, blockDirectories, foreign }: RootReport): string[] {
  const idle = blockDirectories === 0 ? ", and no blockmgr-* directory" : "";
  const space = `${path}: ${formatSize(freeBytes)} free of ${formatSize(totalBytes)}${idle}`;
  if (foreign.files === 0) return [space];
  const amount = `${foreign.complete ? "" : "at least "}${describeTally(foreign)}`;
  return [space, `  ${amount} not the cleaner's to delete, the largest part in ${foreign.largest}`];
}

function directories(count: number): string {
  return `${count} ${count === 1 ? "directory" : "directories"}`;
}
