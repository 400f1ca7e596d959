/** The status page. It is complete as served, and its script only refreshes and filters it. */

import { createHash } from "node:crypto";
import type { Page } from "../common/serve.js";
import { pluralize } from "../common/text.js";
import { formatDuration, SECOND } from "../common/units.js";
import type { Report } from "../fleet/model/report.js";
import type { DaemonHistory, DaemonStatus } from "./daemon-status.js";
import { Html, html } from "./html.js";
import { renderAppCard } from "./page-app.js";
import {
  renderBadge,
  renderCollapsibleRows,
  renderNotices,
  renderProgressBar,
  renderTimeAgo,
  type Tone,
} from "./page-parts.js";
import { SCRIPT } from "./page-script.js";
import { STYLE } from "./page-style.js";

type StatusPageData = DaemonHistory & {
  readonly daemonStatus: DaemonStatus;
  readonly now: number;
  readonly simulated?: boolean;
};

const cspHash = (source: string) => `'sha256-${createHash("sha256").update(source).digest("base64")}'`;

const CONTENT_SECURITY_POLICY = [
  "default-src 'none'",
  `style-src ${cspHash(STYLE)}`,
  `script-src ${cspHash(SCRIPT)}`,
  "connect-src 'self'",
  "img-src data:",
  "base-uri 'none'",
  "form-action 'none'",
  "frame-ancestors 'none'",
].join("; ");

const PHASE_HEADLINES: Readonly<Record<Exclude<DaemonStatus["phase"], "leading">, readonly [string, Tone]>> = {
  starting: ["Starting", "busy"],
  standby: ["On standby", "quiet"],
  locked: ["Waiting for the lock", "busy"],
  failing: ["Passes are failing", "bad"],
  stuck: ["The reconcile loop is stuck", "bad"],
};

export function renderStatusPage(data: StatusPageData): Page {
  const { report, now } = data;
  const [headline, tone] = chooseHeadline(data);
  const { source } = html`<!doctype html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">
<title>${headline} · shuffle-operator</title><link rel="icon" href="data:,"><style>${new Html(STYLE)}</style></head>
<body><header><span class="brand">shuffle-operator</span>${data.simulated && renderBadge("simulated cluster", "busy")}
<input id="find" type="search" placeholder="Find a host or a reason" aria-label="Find a host or a reason" hidden>
<nav><a href="status">JSON</a><a href="metrics">Metrics</a></nav></header>
<p id="offline" class="banner bad" role="alert" hidden></p>
<main class="${report && !data.daemonStatus.currentReport && "stale"}">
<section id="summary" class="${tone}"><h1>${headline}</h1>${renderSummary(data)}</section>
${report?.apps.toSorted((a, b) => Number(a.converged) - Number(b.converged)).map(renderAppCard)}
${report && [renderBlacklistCard(report, now), renderDriversCard(report)]}${renderActionsCard(data)}
</main><script>${new Html(SCRIPT)}</script></body></html>`;
  const headers = { "content-security-policy": CONTENT_SECURITY_POLICY, "referrer-policy": "no-referrer" };
  return { type: "text/html; charset=utf-8", headers, body: source };
}

function chooseHeadline({ daemonStatus: { phase }, report }: StatusPageData): readonly [string, Tone] {
  if (phase !== "leading") return PHASE_HEADLINES[phase];
  const agents = report?.apps.flatMap(({ fleet }) => fleet?.agents ?? []) ?? [];
  // An agent that a constraint excludes is left out on purpose, so it does not count.
  const notCovered = agents.filter(
    ({ state, reason }) => state !== "covered" && state !== "leaving" && reason?.code !== "constraint",
  );
  const hosts = new Set(notCovered.map(({ hostname }) => hostname)).size;
  if (hosts === 0) return report?.converged ? ["Every eligible agent is covered", "good"] : ["Not converged", "warn"];
  const tone = notCovered.some(({ state }) => state === "uncovered") ? "bad" : "warn";
  return [`${pluralize(hosts, "agent")} ${hosts === 1 ? "is" : "are"} not covered`, tone];
}

function renderSummary({ daemonStatus: { phase, message }, report, now }: StatusPageData): Html {
  const problem = phase !== "leading" && html`<p class="trouble">${message}</p>`;
  if (!report) return html`${problem}`;
  const { source, applied, attempted = applied } = report.revision;
  return html`${problem}<p class="facts"><span>Last pass <b>${renderTimeAgo(report.at, now)}</b></span>
<span>Role <b>${report.role}</b></span><span>Revision <code>${applied.slice(0, 12)}</code> of ${source}</span>
${attempted !== applied && html`<span>Last attempted <code>${attempted.slice(0, 12)}</code></span>`}</p>
${renderNotices(report.notices)}`;
}

function renderCard(id: string, title: string, rows: readonly Html[]): Html | false {
  return (
    rows.length > 0 &&
    html`<section id="${id}" class="card"><h2>${title}</h2>${renderCollapsibleRows(id, rows)}</section>`
  );
}

function renderBlacklistCard({ blacklist }: Report, now: number): Html | false {
  const rows = blacklist.map(({ hostname, since, until, reason, quarantined }) => {
    const left = until - now < SECOND ? "ending" : `${formatDuration(until - now)} left`;
    const offered = quarantined ? "Quarantined." : "Not quarantined: Spark can still be offered it.";
    return html`<li><b>${hostname}</b><span class="countdown">${renderProgressBar(until - now, until - since, "warn")} ${left}</span>
<span>${reason} <small>${offered}</small></span></li>`;
  });
  return renderCard("blacklist", "Blacklist", rows);
}

function renderDriversCard({ drivers = [] }: Report): Html | false {
  const rows = drivers
    .filter(({ aborted, shutOut }) => aborted || shutOut.length > 0)
    .map(({ name, aborted, shutOut, advice }) => {
      const state = aborted
        ? renderBadge("aborted", "bad")
        : renderBadge(`${pluralize(shutOut.length, "agent")} shut out`, "warn");
      const hosts = shutOut.map(({ hostname }) => hostname).join(", ");
      return html`<li><b>${name}</b><span>${state}</span><span>${hosts} <small>${advice.join("; ")}</small></span></li>`;
    });
  return renderCard("drivers", "Spark drivers", rows);
}

function renderActionsCard({ writes, report, now }: StatusPageData): Html | false {
  // In the per-agent layout the fleet's id is shown, because the app's own id is long and the reason names the host.
  const findFleetId = (subject: string) => report?.apps.find(({ id }) => subject.startsWith(`${id}-agents/`))?.id;
  const rows = writes.map(
    ({ at, subject, why, result, message }) => html`<li><b>${findFleetId(subject) ?? subject}</b>
<span>${renderBadge(result, result === "done" ? "good" : "bad")} ${renderTimeAgo(at, now)}</span>
<span>${why} ${message && html`<small>${message}</small>`}</span></li>`,
  );
  return renderCard("actions", "Recent actions", rows);
}
