/** What `--wait` says while it waits. */

import type { Logger } from "pino";
import { someOf } from "../common/text.js";
import { SECOND } from "../common/units.js";
import type { AppReport, Report } from "../fleet/model/report.js";
import { showProgress } from "./output.js";
import { coverageLine } from "./print-report.js";

/** Often enough for a CI runner that ends silent jobs, and seldom enough to keep an hour's log readable. */
const LOG_INTERVAL = 30 * SECOND;

/** Rewrites one line on a terminal. Anywhere else it logs the line from time to time. */
export function progressReporter(log: Logger): (report: Report) => void {
  let lastAt: number | undefined;
  return (report) => {
    const line = progressLine(report);
    lastAt ??= report.at;
    if (showProgress(line) || report.converged || report.at - lastAt < LOG_INTERVAL) return;
    lastAt = report.at;
    log.info(line);
  };
}

function progressLine({ apps, role, notices }: Report): string {
  const pending = apps.filter(({ converged }) => !converged).map((app) => appProgress(app, role));
  return `waiting: ${someOf([...pending, ...notices.map(({ message }) => message)])}`;
}

function appProgress({ id, fleet, notices }: AppReport, role: string): string {
  const agent = fleet?.agents.find(({ state }) => state === "uncovered" || state === "starting");
  const cause = agent?.reason ? `${agent.hostname}: ${agent.reason.message}` : notices[0]?.message;
  return [id, fleet && coverageLine(fleet, role), cause && `(${cause})`].filter(Boolean).join(" ");
}
