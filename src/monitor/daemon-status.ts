/** Works out the daemon's health from its iterations, and whether its last report is still current. */

import { formatDuration, MINUTE } from "../common/units.js";
import type { Iteration, Report, Write } from "../fleet/model/report.js";

type RecentWrite = Write & { readonly at: number };

export type DaemonHistory = {
  readonly startedAt: number;
  readonly iteration?: Iteration;
  /** The report of the last successful pass. It is dropped when the daemon goes on standby. */
  readonly report?: Report;
  /** When the first iteration after that pass failed or found the lock taken. */
  readonly interruptedAt?: number;
  /** Newest first. */
  readonly writes: readonly RecentWrite[];
};

export type DaemonStatus = {
  readonly phase: "starting" | "leading" | "standby" | "locked" | "failing" | "stuck";
  readonly message: string;
  /** The last report, for as long as it can be trusted to describe the cluster. */
  readonly currentReport?: Report;
};

const MAX_RECENT_WRITES = 50;

/**
 * How long a report stays current after passes start to fail. One failed pass must not reset an alert, but a daemon
 * that has lost the leadership must soon stop reporting.
 */
const REPORT_GRACE_PERIOD = MINUTE;

export function recordIteration(history: DaemonHistory, iteration: Iteration): DaemonHistory {
  const at = iteration.at + iteration.duration;
  if (iteration.kind === "standby") return { ...history, iteration, report: undefined };
  if (iteration.kind !== "passed") return { ...history, iteration, interruptedAt: history.interruptedAt ?? at };
  const sent = iteration.writes.filter(({ result }) => result !== "planned").map((write) => ({ ...write, at }));
  const writes = [...sent.reverse(), ...history.writes].slice(0, MAX_RECENT_WRITES);
  return { ...history, iteration, report: iteration.report, interruptedAt: undefined, writes };
}

export function computeDaemonStatus(history: DaemonHistory, stuckAfter: number, now: number): DaemonStatus {
  const { startedAt, iteration, report, interruptedAt = now } = history;
  const sinceLastIteration = now - (iteration ? iteration.at + iteration.duration : startedAt);
  // After a slow iteration, the loop sleeps for as long as that iteration took.
  if (sinceLastIteration > stuckAfter + (iteration?.duration ?? 0)) {
    return {
      phase: "stuck",
      message: `the reconcile loop has hung for ${formatDuration(sinceLastIteration)}; restart it`,
    };
  }
  const currentReport = now - interruptedAt < REPORT_GRACE_PERIOD ? report : undefined;
  switch (iteration?.kind) {
    case undefined:
      return { phase: "starting", message: "the first pass has not ended yet" };
    case "passed":
      return { phase: "leading", message: "the last pass succeeded", currentReport };
    case "standby":
      return {
        phase: "standby",
        message: "this daemon is not the leader; ask the leader instead",
      };
    case "locked":
      return { phase: "locked", message: `${iteration.holder} holds the lock`, currentReport };
    case "failed":
      return { phase: "failing", message: iteration.message, currentReport };
  }
}
