/** Formats an app's past rollouts for the terminal. */

import { pluralize } from "../common/text.js";
import { formatTime } from "../common/units.js";
import type { RolloutReport } from "../fleet/model/report.js";
import { colourise, type Style } from "./output.js";

const OUTCOME_STYLES: Readonly<Record<RolloutReport["outcome"], Style>> = {
  rolling: "cyan",
  complete: "green",
  rejected: "red",
  failed: "red",
  superseded: "yellow",
  cancelled: "yellow",
};

export function formatHistory(id: string, history: readonly RolloutReport[]): string[] {
  if (history.length === 0) return [`${id} has had no rollout yet.`];
  return history.flatMap((rollout) => {
    const { startedAt, revision, kind, outcome, restarted, hosts, reason } = rollout;
    const more = restarted > hosts.length ? ` and ${restarted - hosts.length} more` : "";
    const columns = [
      formatTime(startedAt),
      revision.slice(0, 12),
      kind.padEnd(7),
      colourise(OUTCOME_STYLES[outcome], outcome.padEnd(10)),
    ];
    return [
      `${columns.join("  ")}  restarted ${pluralize(restarted, "host")}`,
      ...(restarted > 0 ? [`  ${hosts.join(", ")}${more}`] : []),
      ...(reason ? [`  ${reason}`] : []),
    ];
  });
}

/** The line that `status` shows. There is none after a first deployment or an adoption, which restart nothing. */
export function formatLastRollout([last]: readonly RolloutReport[]): string[] {
  if (!last?.endedAt || (last.outcome === "complete" && last.restarted === 0)) return [];
  const { kind, revision, outcome, restarted, endedAt } = last;
  const what = `${kind} at revision ${revision.slice(0, 12)}, ${outcome} at ${formatTime(endedAt)}`;
  return [`last rollout: ${what}, restarted ${pluralize(restarted, "host")}`];
}
