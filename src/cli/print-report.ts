/** Formats a report for the terminal. Each problem is given as the fact, the cause and the fix. */

import { pluralize } from "../common/text.js";
import { formatDuration } from "../common/units.js";
import type { Change } from "../descriptor/types.js";
import type { AgentReport, AppReport, BlacklistEntry, Coverage, Notice, Report, Write } from "../fleet/model/report.js";
import { DISCOVERED_SOURCE } from "../reconciler/discover.js";
import { colourise, type Style } from "./output.js";
import { formatDrivers } from "./print-drivers.js";
import { formatLastRollout } from "./print-history.js";

const AGENT_STATES: Readonly<Record<AgentReport["state"], readonly [label: string, style: Style]>> = {
  covered: ["covered", "green"],
  starting: ["starting", "cyan"],
  uncovered: ["uncovered", "red"],
  ineligible: ["cannot place", "yellow"],
  leaving: ["leaving", "yellow"],
};

const WRITE_RESULTS: Readonly<Record<Write["result"], readonly [label: string, style: Style]>> = {
  done: ["done", "green"],
  planned: ["to do", "cyan"],
  refused: ["failed", "red"],
  invalid: ["failed", "red"],
  unknown: ["unsure", "red"],
};

export function formatReport(report: Report): string[] {
  const { source, applied, attempted = applied } = report.revision;
  const latest = attempted === applied ? "" : `; last attempted ${attempted.slice(0, 12)}`;
  const revision = source === DISCOVERED_SOURCE ? "" : `, at revision ${applied.slice(0, 12)} of ${source}${latest}`;
  const sections = [
    ...report.apps.map((app) => formatApp(app, report.role)),
    formatBlacklist(report.blacklist, report.at),
    report.drivers ? formatDrivers(report.drivers) : [],
    [
      ...report.notices.map(formatNotice),
      `${report.converged ? colourise("green", "Converged") : colourise("yellow", "Not converged")}${revision}`,
    ],
  ];
  return sections.filter((lines) => lines.length > 0).flatMap((lines, index) => (index > 0 ? ["", ...lines] : lines));
}

function formatApp(app: AppReport, role: string): string[] {
  const { id, fleet, changes, notices, history = [] } = app;
  const details = [
    ...formatAgents(fleet?.agents ?? []),
    ...changes.map(formatChange),
    ...notices.map(formatNotice),
    ...formatLastRollout(history),
  ];
  return [
    `${colourise("bold", id)}   ${fleet ? formatCoverage(fleet, role) : formatPlainApp(app)}`,
    ...details.map((line) => `  ${line}`),
  ];
}

function formatPlainApp({ tasks, converged }: AppReport): string {
  if (!tasks) return "has no descriptor";
  const state = converged ? "matches its descriptor" : "is not as described yet";
  return `${state}, ${tasks.working} of ${pluralize(tasks.wanted, "task")} working`;
}

export function formatCoverage({ covered, total, outdated, rollout }: Coverage, role: string): string {
  const progress = rollout ? `, ${rollout.done} updated` : "";
  const old = outdated > 0 ? `, ${outdated} outdated` : "";
  return `${covered} of ${pluralize(total, "agent")}${role === "*" ? "" : ` in role ${role}`} covered${progress}${old}`;
}

function formatAgents(agents: readonly AgentReport[]): string[] {
  // An agent that is only waiting for its turn in a rollout is counted in the headline, and gets no line of its own.
  const listed = agents.filter(({ reason, state }) => reason && (state !== "covered" || reason.code !== "outdated"));
  const width = listed.reduce((widest, { hostname }) => Math.max(widest, hostname.length), 0);
  return listed.map(({ hostname, state, reason }) => {
    const [label, style] = AGENT_STATES[state];
    return `${hostname.padEnd(width)}  ${colourise(style, label.padEnd(12))}   ${reason?.message}`;
  });
}

function formatChange({ path, from, to }: Change): string {
  if (from === undefined) return colourise("green", `+ ${path}: ${to}`);
  return to === undefined ? colourise("red", `- ${path}: ${from}`) : colourise("yellow", `~ ${path}: ${from} -> ${to}`);
}

function formatNotice({ code, message }: Notice): string {
  return `${colourise(code === "dangerous-stall" ? "red" : "yellow", `${code}:`)} ${message}`;
}

export function formatBlacklist(entries: readonly BlacklistEntry[], now: number): string[] {
  if (entries.length === 0) return [];
  const width = entries.reduce((widest, { hostname }) => Math.max(widest, hostname.length), 0);
  const rows = entries.map(({ hostname, until, reason, quarantined }) => {
    const offered = quarantined ? "quarantined" : "not quarantined, so Spark can still be offered it";
    return `  ${hostname.padEnd(width)}  ${formatDuration(until - now)} left   ${reason}; ${offered}`;
  });
  return [colourise("bold", "Blacklist"), ...rows];
}

export function formatWrites(writes: readonly Write[]): string[] {
  return writes.map(({ subject, why, result, message }) => {
    const [label, style] = WRITE_RESULTS[result];
    return `${colourise(style, label.padEnd(6))}  ${subject}   ${why}${message ? `: ${message}` : ""}`;
  });
}
