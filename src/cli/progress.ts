/** Reports progress during `--wait`. */

import type { Logger } from "pino";
import { formatList } from "../common/text.js";
import { SECOND } from "../common/units.js";
import type { AppReport, Report } from "../fleet/model/report.js";
import { showProgress } from "./output.js";
import { formatCoverage } from "./print-report.js";

/** Often enough for a CI runner that ends silent jobs, and seldom enough to keep an hour's log readable. */
const LOG_INTERVAL = 30 * SECOND;

/** Rewrites one line on a terminal. Anywhere else it logs the line from time to time. */
export function createProgressReporter(log: Logger): (report: Report) => void {
  let lastLoggedAt: number | undefined;
  return (report) => {
    const line = formatProgress(report);
    lastLoggedAt ??= report.at;
    if (showProgress(line) || report.converged || report.at - lastLoggedAt < LOG_INTERVAL) return;
    lastLoggedAt = report.at;
    log.info(line);
  };
}

function formatProgress({ apps, role, notices }: Report): string {
  const pending = apps.filter(({ converged }) => !converged).map((app) => formatAppProgress(app, role));
  return `waiting: ${formatList([...pending, ...notices.map(({ message }) => message)])}`;
}

function formatAppProgress({ id, fleet, notices }: AppReport, role: string): string {
  const agent = fleet?.agents.find(({ state }) => state === "uncovered" || state === "starting");
  const cause = agent?.reason ? `${agent.hostname}: ${agent.reason.message}` : notices[0]?.message;
  return [id, fleet && formatCoverage(fleet, role), cause && `(${cause})`].filter(Boolean).join(" ");
}
