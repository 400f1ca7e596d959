import { formatList, pluralize, printable } from "../common/text.js";
import type { DriverReport } from "../fleet/report/drivers.js";
import { colourise } from "./output.js";

const MAX_AGENTS_SHOWN = 20;
const CAVEAT = "Shut-out agents are a lower bound: Mesos forgets failures when a master restarts or a partition heals.";

export function formatDrivers(reports: readonly DriverReport[]): string[] {
  if (reports.length === 0) return ["No Spark driver is running."];
  const withProblems = reports.filter(({ aborted, shutOut, absent }) => aborted || shutOut.length + absent.length > 0);
  const healthyCount = reports.length - withProblems.length;
  const drivers = pluralize(healthyCount, withProblems.length > 0 ? "other Spark driver" : "Spark driver");
  return [
    ...withProblems.flatMap(formatDriver),
    ...(healthyCount > 0 ? [`${drivers}: none aborted, no agent seen shut out`] : []),
    colourise("dim", CAVEAT),
  ];
}

function formatDriver(report: DriverReport): string[] {
  const { shutOut, absent } = report;
  const shown = shutOut.slice(0, MAX_AGENTS_SHOWN);
  const width = Math.max(...shown.map(({ hostname }) => printable(hostname).length));
  const details = shown.map(
    ({ hostname, failures }) => `${printable(hostname).padEnd(width)}  ${pluralize(failures, "executor failure")}`,
  );
  if (shutOut.length > shown.length) details.push(`and ${shutOut.length - shown.length} more; --json lists all`);
  if (absent.length > 0)
    details.push(`not in the cluster, and shut out on return: ${printable(formatList(absent, 3))}`);
  return [
    `${colourise("bold", printable(report.name))} (${printable(report.frameworkId)})   ${formatDriverState(report)}`,
    ...[...details, ...report.advice].map((line) => `  ${line}`),
  ];
}

function formatDriverState({ aborted, shutOut, share, absent }: DriverReport): string {
  if (aborted) return colourise("red", "scheduler aborted");
  if (shutOut.length === 0) return `has shut out ${pluralize(absent.length, "absent agent")}`;
  const percent = share < 0.01 ? "under 1" : Math.round(share * 100);
  return colourise("yellow", `has shut out at least ${pluralize(shutOut.length, "agent")}, ${percent}% of the cluster`);
}
