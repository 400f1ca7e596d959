import type { Logger } from "pino";
import { counted } from "../common/text.js";
import { formatDuration, formatSize } from "../common/units.js";
import { REASONS, type Reason, type Tally } from "./remover.js";
import type { SweepReport } from "./sweep.js";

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
    ...report.held.map((held) => `${directories(held.directories)} kept, with any cached blocks: ${held.reason}`),
    ...report.roots.map((root) => `${root.path}: ${formatSize(root.freeBytes)} free of ${formatSize(root.totalBytes)}`),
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
    const { root, wantedBytes, freeBytesBefore, freeBytesAfter } = shortage;
    const fact = `DISK PRESSURE: ${root} had ${formatSize(freeBytesBefore)} free, below ${formatSize(wantedBytes)}`;
    const verb = report.dryRun ? "would be" : "were";
    const done = `map outputs that are not stale ${verb} deleted, and jobs that need them must recompute them`;
    if (freeBytesAfter >= wantedBytes) log.warn(shortage, `${fact}; ${done}`);
    else {
      const left = `only ${formatSize(freeBytesAfter)} is free with every output older than --min-age gone`;
      log.error(shortage, `${fact}; ${left}; add space or lower --min-age`);
    }
  }
}

function directories(count: number): string {
  return `${count} ${count === 1 ? "directory" : "directories"}`;
}
