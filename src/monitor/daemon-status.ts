/** What the daemon's iterations say about the daemon itself, and how far its last report can still be trusted. */

import { formatDuration, MINUTE } from "../common/units.js";
import type { Iteration, Report, Write } from "../fleet/model/report.js";

type SentWrite = Write & { readonly at: number };

export type History = {
  readonly startedAt: number;
  readonly iteration?: Iteration;
  /** That of the last pass, unless the daemon has stood by since. */
  readonly report?: Report;
  /** When the first iteration after that pass ended without one. */
  readonly interruptedAt?: number;
  /** Newest first. */
  readonly writes: readonly SentWrite[];
};

export type DaemonStatus = {
  readonly phase: "starting" | "leading" | "standby" | "locked" | "failing" | "stuck";
  readonly message: string;
  /** The report, while it may still be taken for the state of the cluster. */
  readonly current?: Report;
};

const WRITES_KEPT = 50;

/** Long enough that one failed pass does not reset an alert, and short enough that a deposed leader falls silent. */
const REPORT_GRACE = MINUTE;

export function afterIteration(history: History, iteration: Iteration): History {
  const at = iteration.at + iteration.duration;
  if (iteration.kind === "standby") return { ...history, iteration, report: undefined };
  if (iteration.kind !== "passed") return { ...history, iteration, interruptedAt: history.interruptedAt ?? at };
  const sent = iteration.writes.filter(({ result }) => result !== "planned").map((write) => ({ ...write, at }));
  const writes = [...sent.reverse(), ...history.writes].slice(0, WRITES_KEPT);
  return { ...history, iteration, report: iteration.report, interruptedAt: undefined, writes };
}

export function daemonStatusOf(history: History, stuckAfter: number, now: number): DaemonStatus {
  const { startedAt, iteration, report, interruptedAt = now } = history;
  const silence = now - (iteration ? iteration.at + iteration.duration : startedAt);
  // After a slow iteration, the loop rests for as long again.
  if (silence > stuckAfter + (iteration?.duration ?? 0)) {
    return { phase: "stuck", message: `the reconcile loop has hung for ${formatDuration(silence)}; restart it` };
  }
  const current = now - interruptedAt < REPORT_GRACE ? report : undefined;
  switch (iteration?.kind) {
    case undefined:
      return { phase: "starting", message: "the first pass has not ended yet" };
    case "passed":
      return { phase: "leading", message: "the last pass worked", current };
    case "standby":
      return {
        phase: "standby",
        message: "this daemon is not the leader; ask the one that is",
      };
    case "locked":
      return { phase: "locked", message: `${iteration.holder} holds the lock`, current };
    case "failed":
      return { phase: "failing", message: iteration.message, current };
  }
}
