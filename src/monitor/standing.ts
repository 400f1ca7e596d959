/** What the daemon's turns say about the daemon itself, and how far its last report can still be trusted. */

import { formatDuration, MINUTE } from "../common/units.js";
import type { Report, Turn, Write } from "../fleet/report.js";

type SentWrite = Write & { readonly at: number };

export type History = {
  readonly startedAt: number;
  readonly turn?: Turn;
  /** That of the last pass, unless the daemon has stood by since. */
  readonly report?: Report;
  /** When the first turn after that pass ended without one. */
  readonly interruptedAt?: number;
  /** Newest first. */
  readonly writes: readonly SentWrite[];
};

export type Standing = {
  readonly phase: "starting" | "leading" | "standby" | "locked" | "failing" | "stuck";
  readonly message: string;
  /** The report, while it may still be taken for the state of the cluster. */
  readonly current?: Report;
};

const WRITES_KEPT = 50;

/** Long enough that one failed pass does not reset an alert, and short enough that a deposed leader falls silent. */
const REPORT_GRACE = MINUTE;

export function afterTurn(history: History, turn: Turn): History {
  const at = turn.at + turn.duration;
  if (turn.kind === "standby") return { ...history, turn, report: undefined };
  if (turn.kind !== "passed") return { ...history, turn, interruptedAt: history.interruptedAt ?? at };
  const sent = turn.writes.filter(({ result }) => result !== "planned").map((write) => ({ ...write, at }));
  const writes = [...sent.reverse(), ...history.writes].slice(0, WRITES_KEPT);
  return { ...history, turn, report: turn.report, interruptedAt: undefined, writes };
}

export function standingOf(history: History, stuckAfter: number, now: number): Standing {
  const { startedAt, turn, report, interruptedAt = now } = history;
  const silence = now - (turn ? turn.at + turn.duration : startedAt);
  // After a slow turn, the loop rests for as long again.
  if (silence > stuckAfter + (turn?.duration ?? 0)) {
    return { phase: "stuck", message: `no turn of the loop has ended for ${formatDuration(silence)}; restart it` };
  }
  const current = now - interruptedAt < REPORT_GRACE ? report : undefined;
  switch (turn?.kind) {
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
      return { phase: "locked", message: `${turn.holder} holds the lock`, current };
    case "failed":
      return { phase: "failing", message: turn.message, current };
  }
}
