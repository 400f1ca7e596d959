/** An app's last rollouts on the status page. */

import { pluralize } from "../common/text.js";
import { formatTime } from "../common/units.js";
import type { RolloutReport } from "../fleet/model/report.js";
import { type Html, html } from "./html.js";
import { renderBadge, type Tone } from "./page-parts.js";

const TONES: Readonly<Record<RolloutReport["outcome"], Tone>> = {
  rolling: "busy",
  complete: "good",
  rejected: "bad",
  failed: "bad",
  superseded: "quiet",
  cancelled: "quiet",
};

export function renderHistory(id: string, history: readonly RolloutReport[]): Html {
  const summary = html`<summary>${pluralize(history.length, "rollout")}</summary>`;
  return html`<details id="history-${id}">${summary}<ul class="rows">${history.map(renderRolloutRow)}</ul></details>`;
}

function renderRolloutRow({ startedAt, revision, kind, outcome, restarted, hosts, reason }: RolloutReport): Html {
  const hostList =
    restarted > hosts.length ? `${hosts.join(", ")} and ${restarted - hosts.length} more` : hosts.join(", ");
  const facts = [`${kind} at revision ${revision.slice(0, 12)}`, `restarted ${hostList || "no host"}`, reason];
  return html`<li><b>${formatTime(startedAt)}</b> <span>${renderBadge(outcome, TONES[outcome])}</span> <span>${facts.filter(Boolean).join("; ")}</span></li>`;
}
