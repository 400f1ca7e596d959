/** One app on the status page: its agents as a grid, and the reason why any of them is not covered. */

import { basename } from "node:path";
import type { AgentReport, AppReport, Coverage } from "../fleet/model/report.js";
import { type Html, html } from "./html.js";
import { renderHistory } from "./page-history.js";
import {
  formatCount,
  renderBadge,
  renderCollapsibleRows,
  renderNotices,
  renderProgressBar,
  type Tone,
} from "./page-parts.js";

type TileState = AgentReport["state"] | "outdated";

/** The most urgent state comes first. */
const TILE_STATES: Readonly<Record<TileState, { readonly label: string; readonly tone: Tone }>> = {
  uncovered: { label: "uncovered", tone: "bad" },
  ineligible: { label: "cannot place", tone: "warn" },
  leaving: { label: "leaving", tone: "quiet" },
  starting: { label: "starting", tone: "busy" },
  outdated: { label: "covered, outdated", tone: "good" },
  covered: { label: "covered", tone: "good" },
};

/** With more agents than this, a tile shows its hostname only on hover or in a search. */
export const MAX_NAMED_TILES = 48;

const compareHostnames = new Intl.Collator("en", { numeric: true }).compare;

function toTileState({ state, reason }: AgentReport): TileState {
  return state === "covered" && (reason?.code === "outdated" || reason?.code === "busy") ? "outdated" : state;
}

export function renderAppCard({ id, file, converged, changes, notices, history = [], fleet, tasks }: AppReport): Html {
  const details = [
    file ? basename(file) : "no descriptor",
    fleet && `${fleet.layout} layout`,
    fleet?.spare && `${fleet.spare} spare`,
  ];
  const count = fleet
    ? html`<b>${formatCount(fleet.covered)}</b> of ${formatCount(fleet.total)} covered`
    : tasks && html`<b>${formatCount(tasks.working)}</b> of ${formatCount(tasks.wanted)} working`;
  const differences = changes.map(
    ({ path, from = "unset", to = "unset" }) => html`<p class="change"><code>${path}: ${from} → ${to}</code></p>`,
  );
  return html`<section id="app-${id}" class="card"><div class="title"><h2>${id}</h2>
${converged ? renderBadge("converged", "good") : renderBadge("not converged", "warn")}
<small>${details.filter(Boolean).join(" · ")}</small><span class="count">${count}</span></div>
${fleet?.rollout && renderRolloutProgress(fleet.rollout)}${renderNotices(notices)}${differences}${fleet && renderAgents(id, fleet)}
${history.length > 0 && renderHistory(id, history)}</section>`;
}

function renderRolloutProgress({ done, total }: NonNullable<Coverage["rollout"]>): Html {
  return html`<p class="rollout">Rollout ${renderProgressBar(done, total, "busy")} <b>${formatCount(done)} of ${formatCount(total)} updated</b></p>`;
}

function renderAgents(id: string, fleet: Coverage): Html {
  const agents = fleet.agents.toSorted((a, b) => compareHostnames(a.hostname, b.hostname));
  const groups = Object.entries(TILE_STATES)
    .map(([tileState, { label, tone }]) => ({
      tileState,
      label,
      tone,
      members: agents.filter((agent) => toTileState(agent) === tileState),
    }))
    .filter(({ members }) => members.length > 0);
  const legend = groups.map(
    ({ tileState, label, tone, members }) =>
      html`<li class="${tileState} ${tone}"><b>${formatCount(members.length)}</b> ${label}</li>`,
  );
  // An agent that is only waiting for its turn in a rollout gets no row.
  const rows = groups
    .flatMap(({ members }) => members)
    .filter(({ state, reason }) => reason && (state !== "covered" || reason.code !== "outdated"))
    .map(renderReasonRow);
  const dense = agents.length > MAX_NAMED_TILES;
  return html`<ul class="grid ${dense && "dense"}">${agents.map(renderTile)}</ul>
${dense && html`<ul class="legend">${legend}</ul>`}${rows.length > 0 && renderCollapsibleRows(id, rows)}`;
}

function renderTile(agent: AgentReport): Html {
  const tileState = toTileState(agent);
  const { label, tone } = TILE_STATES[tileState];
  const code = agent.reason?.code;
  const state = code && !label.includes(code) ? `${label}: ${code}` : label;
  return html`<li class="${tileState} ${tone}"><p><b>${agent.hostname}</b> ${state}</p></li>`;
}

function renderReasonRow(agent: AgentReport): Html {
  const { hostname, reason } = agent;
  const code = reason && renderBadge(reason.code, TILE_STATES[toTileState(agent)].tone);
  return html`<li><b>${hostname}</b> <span>${code}</span> <span>${reason?.message}</span></li>`;
}
