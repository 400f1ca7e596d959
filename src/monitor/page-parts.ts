import { formatDuration, SECOND } from "../common/units.js";
import type { Notice, NoticeCode } from "../fleet/model/report.js";
import { type Html, html } from "./html.js";

export type Tone = "good" | "busy" | "warn" | "bad" | "quiet";

const MAX_VISIBLE_ROWS = 8;

const NOTICE_TONES: Partial<Record<NoticeCode, Tone>> = {
  "dangerous-stall": "bad",
  rejected: "bad",
  "restart-failed": "bad",
  deploying: "busy",
  rolling: "busy",
  spare: "quiet",
  "blacklist-not-exact": "quiet",
};

export function renderBadge(label: string, tone: Tone): Html {
  return html`<span class="pill ${tone}">${label}</span>`;
}

export function renderProgressBar(part: number, whole: number, tone: Tone): Html {
  return html`<progress class="${tone}" value="${Math.max(0, part)}" max="${Math.max(1, whole)}"></progress>`;
}

export function formatCount(count: number): string {
  return count.toLocaleString("en-US");
}

export function renderTimeAgo(at: number, now: number): Html {
  const text = now - at < SECOND ? "just now" : `${formatDuration(now - at)} ago`;
  return html`<time title="${new Date(at).toISOString()}">${text}</time>`;
}

export function renderNotices(notices: readonly Notice[]): Html[] {
  return notices.map(
    ({ code, message }) => html`<p class="banner ${NOTICE_TONES[code] ?? "warn"}"><code>${code}</code> ${message}</p>`,
  );
}

/** Every row is in the page, so that a search finds it, but all except the first few are collapsed. */
export function renderCollapsibleRows(id: string, rows: readonly Html[]): Html {
  const rest = rows.slice(MAX_VISIBLE_ROWS);
  const collapsed = html`<details id="more-${id}"><summary>${formatCount(rest.length)} more</summary><ul class="rows">${rest}</ul></details>`;
  return html`<ul class="rows">${rows.slice(0, MAX_VISIBLE_ROWS)}</ul>${rest.length > 0 && collapsed}`;
}
