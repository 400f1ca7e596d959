/** One app on the status page: its agents as a grid, and the reason for each gap. */

import { basename } from "node:path";
import type { AgentReport, AppReport, Coverage } from "../fleet/model/report.js";
import { type Html, html } from "./html.js";
import { historyList } from "./page-history.js";
import { bar, figure, foldedRows, noticeList, pill, type Tone } from "./page-parts.js";

type Look = AgentReport["state"] | "outdated";

/** The most pressing first. */
const LOOKS: Readonly<Record<Look, { readonly label: string; readonly tone: Tone }>> = {
  uncovered: { label: "uncovered", tone: "bad" },
  ineligible: { label: "cannot place", tone: "warn" },
  leaving: { label: "leaving", tone: "quiet" },
  starting: { label: "starting", tone: "busy" },
  outdated: { label: "covered, outdated", tone: "good" },
  covered: { label: "covered", tone: "good" },
};

/** Above this, a tile shows its name only when it is pointed at or searched for. */
export const MAX_NAMED_TILES = 48;

const byNumber = new Intl.Collator("en", { numeric: true }).compare;

function lookOf({ state, reason }: AgentReport): Look {
  return state === "covered" && (reason?.code === "outdated" || reason?.code === "busy") ? "outdated" : state;
}

export function appCard({ id, file, converged, changes, notices, history = [], fleet, tasks }: AppReport): Html {
  const about = [
    file ? basename(file) : "no descriptor",
    fleet && `${fleet.layout} layout`,
    fleet?.spare && `${fleet.spare} spare`,
  ];
  const count = fleet
    ? html`<b>${figure(fleet.covered)}</b> of ${figure(fleet.total)} covered`
    : tasks && html`<b>${figure(tasks.working)}</b> of ${figure(tasks.wanted)} working`;
  const differences = changes.map(
    ({ path, from = "unset", to = "unset" }) => html`<p class="change"><code>${path}: ${from} → ${to}</code></p>`,
  );
  return html`<section id="app-${id}" class="card"><div class="title"><h2>${id}</h2>
${converged ? pill("converged", "good") : pill("not converged", "warn")}
<small>${about.filter(Boolean).join(" · ")}</small><span class="count">${count}</span></div>
${fleet?.rollout && rolloutBar(fleet.rollout)}${noticeList(notices)}${differences}${fleet && agentsOf(id, fleet)}
${history.length > 0 && historyList(id, history)}</section>`;
}

function rolloutBar({ done, total }: NonNullable<Coverage["rollout"]>): Html {
  return html`<p class="rollout">Rollout ${bar(done, total, "busy")} <b>${figure(done)} of ${figure(total)} updated</b></p>`;
}

function agentsOf(id: string, fleet: Coverage): Html {
  const agents = fleet.agents.toSorted((a, b) => byNumber(a.hostname, b.hostname));
  const groups = Object.entries(LOOKS)
    .map(([look, { label, tone }]) => ({ look, label, tone, members: agents.filter((one) => lookOf(one) === look) }))
    .filter(({ members }) => members.length > 0);
  const legend = groups.map(
    ({ look, label, tone, members }) =>
      html`<li class="${look} ${tone}"><b>${figure(members.length)}</b> ${label}</li>`,
  );
  // An agent that merely waits its turn in a rollout is no gap.
  const rows = groups
    .flatMap(({ members }) => members)
    .filter(({ state, reason }) => reason && (state !== "covered" || reason.code !== "outdated"))
    .map(gapRow);
  const dense = agents.length > MAX_NAMED_TILES;
  return html`<ul class="grid ${dense && "dense"}">${agents.map(tile)}</ul>
${dense && html`<ul class="legend">${legend}</ul>`}${rows.length > 0 && foldedRows(id, rows)}`;
}

function tile(agent: AgentReport): Html {
  const look = lookOf(agent);
  const { label, tone } = LOOKS[look];
  const code = agent.reason?.code;
  const state = code && !label.includes(code) ? `${label}: ${code}` : label;
  return html`<li class="${look} ${tone}"><p><b>${agent.hostname}</b> ${state}</p></li>`;
}

function gapRow(agent: AgentReport): Html {
  const { hostname, reason } = agent;
  const code = reason && pill(reason.code, LOOKS[lookOf(agent)].tone);
  return html`<li><b>${hostname}</b> <span>${code}</span> <span>${reason?.message}</span></li>`;
}
