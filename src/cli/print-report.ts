/** A report as people read it: the fact, the cause, the fix. */

import { counted } from "../common/text.js";
import { formatDuration } from "../common/units.js";
import type { Change } from "../descriptor/types.js";
import type { AgentReport, AppReport, BlacklistEntry, Coverage, Notice, Report, Write } from "../fleet/model/report.js";
import { DISCOVERED_SOURCE } from "../reconciler/discover.js";
import { paint, type Style } from "./output.js";
import { driverLines } from "./print-drivers.js";
import { lastRolloutLines } from "./print-history.js";

const AGENT_STATES: Readonly<Record<AgentReport["state"], readonly [label: string, style: Style]>> = {
  covered: ["covered", "green"],
  starting: ["starting", "cyan"],
  uncovered: ["uncovered", "red"],
  ineligible: ["cannot place", "yellow"],
  leaving: ["leaving", "yellow"],
};

const RESULTS: Readonly<Record<Write["result"], readonly [label: string, style: Style]>> = {
  done: ["done", "green"],
  planned: ["to do", "cyan"],
  refused: ["failed", "red"],
  invalid: ["failed", "red"],
  unknown: ["unsure", "red"],
};

export function reportLines(report: Report): string[] {
  const { source, applied, attempted = applied } = report.revision;
  const latest = attempted === applied ? "" : `; last attempted ${attempted.slice(0, 12)}`;
  const revision = source === DISCOVERED_SOURCE ? "" : `, at revision ${applied.slice(0, 12)} of ${source}${latest}`;
  const sections = [
    ...report.apps.map((app) => appLines(app, report.role)),
    blacklistLines(report.blacklist, report.at),
    report.drivers ? driverLines(report.drivers) : [],
    [
      ...report.notices.map(noticeLine),
      `${report.converged ? paint("green", "Converged") : paint("yellow", "Not converged")}${revision}`,
    ],
  ];
  return sections.filter((lines) => lines.length > 0).flatMap((lines, index) => (index > 0 ? ["", ...lines] : lines));
}

function appLines(app: AppReport, role: string): string[] {
  const { id, fleet, changes, notices, history = [] } = app;
  const details = [
    ...agentLines(fleet?.agents ?? []),
    ...changes.map(changeLine),
    ...notices.map(noticeLine),
    ...lastRolloutLines(history),
  ];
  return [
    `${paint("bold", id)}   ${fleet ? coverageLine(fleet, role) : plainAppLine(app)}`,
    ...details.map((line) => `  ${line}`),
  ];
}

function plainAppLine({ tasks, converged }: AppReport): string {
  if (!tasks) return "has no descriptor";
  const state = converged ? "matches its descriptor" : "is not as described yet";
  return `${state}, ${tasks.working} of ${counted(tasks.wanted, "task")} working`;
}

export function coverageLine({ covered, total, outdated, rollout }: Coverage, role: string): string {
  const progress = rollout ? `, ${rollout.done} updated` : "";
  const old = outdated > 0 ? `, ${outdated} outdated` : "";
  return `${covered} of ${counted(total, "agent")}${role === "*" ? "" : ` in role ${role}`} covered${progress}${old}`;
}

function agentLines(agents: readonly AgentReport[]): string[] {
  // An agent that merely waits its turn in a rollout is counted in the headline.
  const named = agents.filter(({ reason, state }) => reason && (state !== "covered" || reason.code !== "outdated"));
  const width = named.reduce((widest, { hostname }) => Math.max(widest, hostname.length), 0);
  return named.map(({ hostname, state, reason }) => {
    const [label, style] = AGENT_STATES[state];
    return `${hostname.padEnd(width)}  ${paint(style, label.padEnd(12))}   ${reason?.message}`;
  });
}

function changeLine({ path, from, to }: Change): string {
  if (from === undefined) return paint("green", `+ ${path}: ${to}`);
  return to === undefined ? paint("red", `- ${path}: ${from}`) : paint("yellow", `~ ${path}: ${from} -> ${to}`);
}

function noticeLine({ code, message }: Notice): string {
  return `${paint(code === "dangerous-stall" ? "red" : "yellow", `${code}:`)} ${message}`;
}

export function blacklistLines(entries: readonly BlacklistEntry[], now: number): string[] {
  if (entries.length === 0) return [];
  const width = entries.reduce((widest, { hostname }) => Math.max(widest, hostname.length), 0);
  const rows = entries.map(({ hostname, until, reason, quarantined }) => {
    const offered = quarantined ? "quarantined" : "not quarantined, so Spark can still be offered it";
    return `  ${hostname.padEnd(width)}  ${formatDuration(until - now)} left   ${reason}; ${offered}`;
  });
  return [paint("bold", "Blacklist"), ...rows];
}

export function writeLines(writes: readonly Write[]): string[] {
  return writes.map(({ subject, why, result, message }) => {
    const [label, style] = RESULTS[result];
    return `${paint(style, label.padEnd(6))}  ${subject}   ${why}${message ? `: ${message}` : ""}`;
  });
}
