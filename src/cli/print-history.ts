/** An app's rollouts as people read them. */

import { counted } from "../common/text.js";
import { formatTime } from "../common/units.js";
import type { RolloutReport } from "../fleet/model/report.js";
import { paint, type Style } from "./output.js";

const STYLES: Readonly<Record<RolloutReport["outcome"], Style>> = {
  rolling: "cyan",
  complete: "green",
  rejected: "red",
  failed: "red",
  superseded: "yellow",
  cancelled: "yellow",
};

export function historyLines(id: string, history: readonly RolloutReport[]): string[] {
  if (history.length === 0) return [`${id} has had no rollout yet.`];
  return history.flatMap((rollout) => {
    const { startedAt, revision, kind, outcome, restarted, hosts, reason } = rollout;
    const more = restarted > hosts.length ? ` and ${restarted - hosts.length} more` : "";
    const columns = [
      formatTime(startedAt),
      revision.slice(0, 12),
      kind.padEnd(7),
      paint(STYLES[outcome], outcome.padEnd(10)),
    ];
    return [
      `${columns.join("  ")}  restarted ${counted(restarted, "host")}`,
      ...(restarted > 0 ? [`  ${hosts.join(", ")}${more}`] : []),
      ...(reason ? [`  ${reason}`] : []),
    ];
  });
}

/** For `status`. A first deployment or an adoption is not worth a line. */
export function lastRolloutLines([last]: readonly RolloutReport[]): string[] {
  if (!last?.endedAt || (last.outcome === "complete" && last.restarted === 0)) return [];
  const { kind, revision, outcome, restarted, endedAt } = last;
  const what = `${kind} at revision ${revision.slice(0, 12)}, ${outcome} at ${formatTime(endedAt)}`;
  return [`last rollout: ${what}, restarted ${counted(restarted, "host")}`];
}
