import { counted, printable, someOf } from "../common/text.js";
import type { DriverReport } from "../fleet/report/drivers.js";
import { paint } from "./output.js";

const MAX_AGENTS_SHOWN = 20;
const CAVEAT = "Shut-out agents are a lower bound: Mesos forgets failures when a master restarts or a partition heals.";

export function driverLines(reports: readonly DriverReport[]): string[] {
  if (reports.length === 0) return ["No Spark driver is running."];
  const troubled = reports.filter(({ aborted, shutOut, absent }) => aborted || shutOut.length + absent.length > 0);
  const well = reports.length - troubled.length;
  const drivers = counted(well, troubled.length > 0 ? "other Spark driver" : "Spark driver");
  return [
    ...troubled.flatMap(linesOf),
    ...(well > 0 ? [`${drivers}: none aborted, no agent seen shut out`] : []),
    paint("dim", CAVEAT),
  ];
}

function linesOf(report: DriverReport): string[] {
  const { shutOut, absent } = report;
  const shown = shutOut.slice(0, MAX_AGENTS_SHOWN);
  const width = Math.max(...shown.map(({ hostname }) => printable(hostname).length));
  const details = shown.map(
    ({ hostname, failures }) => `${printable(hostname).padEnd(width)}  ${counted(failures, "executor failure")}`,
  );
  if (shutOut.length > shown.length) details.push(`and ${shutOut.length - shown.length} more; --json lists all`);
  if (absent.length > 0) details.push(`not in the cluster, and shut out on return: ${printable(someOf(absent, 3))}`);
  return [
    `${paint("bold", printable(report.name))} (${printable(report.frameworkId)})   ${verdictOn(report)}`,
    ...[...details, ...report.advice].map((line) => `  ${line}`),
  ];
}

function verdictOn({ aborted, shutOut, share, absent }: DriverReport): string {
  if (aborted) return paint("red", "scheduler aborted");
  if (shutOut.length === 0) return `has shut out ${counted(absent.length, "absent agent")}`;
  const percent = share < 0.01 ? "under 1" : Math.round(share * 100);
  return paint("yellow", `has shut out at least ${counted(shutOut.length, "agent")}, ${percent}% of the cluster`);
}
