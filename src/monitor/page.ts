/** The status page. It is whole as served; its script only refreshes and filters it. */

import { createHash } from "node:crypto";
import type { Page } from "../common/serve.js";
import { counted } from "../common/text.js";
import { formatDuration, SECOND } from "../common/units.js";
import type { Report } from "../fleet/model/report.js";
import type { DaemonStatus, History } from "./daemon-status.js";
import { Html, html } from "./html.js";
import { appCard } from "./page-app.js";
import { ago, bar, foldedRows, noticeList, pill, type Tone } from "./page-parts.js";
import { SCRIPT } from "./page-script.js";
import { STYLE } from "./page-style.js";

type View = History & { readonly daemonStatus: DaemonStatus; readonly now: number; readonly simulated?: boolean };

const hashOf = (source: string) => `'sha256-${createHash("sha256").update(source).digest("base64")}'`;

const POLICY = [
  "default-src 'none'",
  `style-src ${hashOf(STYLE)}`,
  `script-src ${hashOf(SCRIPT)}`,
  "connect-src 'self'",
  "img-src data:",
  "base-uri 'none'",
  "form-action 'none'",
  "frame-ancestors 'none'",
].join("; ");

const PHASES: Readonly<Record<Exclude<DaemonStatus["phase"], "leading">, readonly [string, Tone]>> = {
  starting: ["Starting", "busy"],
  standby: ["Standing by", "quiet"],
  locked: ["Waiting for the lock", "busy"],
  failing: ["Passes are failing", "bad"],
  stuck: ["The loop is stuck", "bad"],
};

export function statusPage(view: View): Page {
  const { report, now } = view;
  const [headline, tone] = headlineOf(view);
  const { source } = html`<!doctype html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">
<title>${headline} · shuffle-operator</title><link rel="icon" href="data:,"><style>${new Html(STYLE)}</style></head>
<body><header><span class="brand">shuffle-operator</span>${view.simulated && pill("simulated cluster", "busy")}
<input id="find" type="search" placeholder="Find a host or a reason" aria-label="Find a host or a reason" hidden>
<nav><a href="status">JSON</a><a href="metrics">Metrics</a></nav></header>
<p id="offline" class="banner bad" role="alert" hidden></p>
<main class="${report && !view.daemonStatus.current && "stale"}">
<section id="summary" class="${tone}"><h1>${headline}</h1>${summary(view)}</section>
${report?.apps.toSorted((a, b) => Number(a.converged) - Number(b.converged)).map(appCard)}
${report && [blacklistCard(report, now), driversCard(report)]}${actionsCard(view)}
</main><script>${new Html(SCRIPT)}</script></body></html>`;
  const headers = { "content-security-policy": POLICY, "referrer-policy": "no-referrer" };
  return { type: "text/html; charset=utf-8", headers, body: source };
}

function headlineOf({ daemonStatus: { phase }, report }: View): readonly [string, Tone] {
  if (phase !== "leading") return PHASES[phase];
  const agents = report?.apps.flatMap(({ fleet }) => fleet?.agents ?? []) ?? [];
  // A constraint leaves an agent out on purpose.
  const gaps = agents.filter(
    ({ state, reason }) => state !== "covered" && state !== "leaving" && reason?.code !== "constraint",
  );
  const hosts = new Set(gaps.map(({ hostname }) => hostname)).size;
  if (hosts === 0) return report?.converged ? ["Every eligible agent is covered", "good"] : ["Not converged", "warn"];
  const tone = gaps.some(({ state }) => state === "uncovered") ? "bad" : "warn";
  return [`${counted(hosts, "agent")} ${hosts === 1 ? "is" : "are"} not covered`, tone];
}

function summary({ daemonStatus: { phase, message }, report, now }: View): Html {
  const trouble = phase !== "leading" && html`<p class="trouble">${message}</p>`;
  if (!report) return html`${trouble}`;
  const { source, applied, attempted = applied } = report.revision;
  return html`${trouble}<p class="facts"><span>Last pass <b>${ago(report.at, now)}</b></span>
<span>Role <b>${report.role}</b></span><span>Revision <code>${applied.slice(0, 12)}</code> of ${source}</span>
${attempted !== applied && html`<span>Last attempted <code>${attempted.slice(0, 12)}</code></span>`}</p>
${noticeList(report.notices)}`;
}

function card(id: string, title: string, rows: readonly Html[]): Html | false {
  return rows.length > 0 && html`<section id="${id}" class="card"><h2>${title}</h2>${foldedRows(id, rows)}</section>`;
}

function blacklistCard({ blacklist }: Report, now: number): Html | false {
  const rows = blacklist.map(({ hostname, since, until, reason, quarantined }) => {
    const left = until - now < SECOND ? "ending" : `${formatDuration(until - now)} left`;
    const offered = quarantined ? "Quarantined." : "Not quarantined: Spark can still be offered it.";
    return html`<li><b>${hostname}</b><span class="countdown">${bar(until - now, until - since, "warn")} ${left}</span>
<span>${reason} <small>${offered}</small></span></li>`;
  });
  return card("blacklist", "Blacklist", rows);
}

function driversCard({ drivers = [] }: Report): Html | false {
  const rows = drivers
    .filter(({ aborted, shutOut }) => aborted || shutOut.length > 0)
    .map(({ name, aborted, shutOut, advice }) => {
      const state = aborted ? pill("aborted", "bad") : pill(`${counted(shutOut.length, "agent")} shut out`, "warn");
      const hosts = shutOut.map(({ hostname }) => hostname).join(", ");
      return html`<li><b>${name}</b><span>${state}</span><span>${hosts} <small>${advice.join("; ")}</small></span></li>`;
    });
  return card("drivers", "Spark drivers", rows);
}

function actionsCard({ writes, report, now }: View): Html | false {
  // The id of one host's app is long, and the reason names the host anyway.
  const ownerOf = (subject: string) => report?.apps.find(({ id }) => subject.startsWith(`${id}-agents/`))?.id;
  const rows = writes.map(
    ({ at, subject, why, result, message }) => html`<li><b>${ownerOf(subject) ?? subject}</b>
<span>${pill(result, result === "done" ? "good" : "bad")} ${ago(at, now)}</span>
<span>${why} ${message && html`<small>${message}</small>`}</span></li>`,
  );
  return card("actions", "Recent actions", rows);
}
