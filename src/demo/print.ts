import { colourise } from "../cli/output.js";
import { pluralize } from "../common/text.js";
import { formatDuration, SECOND } from "../common/units.js";
import type { DemoLogEntry } from "./harness.js";
import type { StepOutcome } from "./outcome.js";
import { SERVICE_ID } from "./repository.js";

/** Prints `lines`. With --json it prints `result` instead, if there is one. */
export type PrintOutput = (lines: readonly string[], result?: object) => void;

export type StepResult = {
  readonly title: string;
  readonly event: string;
  /** In simulated time. */
  readonly duration: number;
  readonly log: readonly DemoLogEntry[];
  readonly outcome: StepOutcome;
};

export function formatStep({ title, event, log, outcome }: StepResult, number: number): string[] {
  const entries = log.map(({ after, level, subject, message }) => {
    const time = `+${after < SECOND ? "0s" : formatDuration(after)}`.padStart(8);
    const prefix = subject ? `${colourise("cyan", subject)}  ` : "";
    return `${colourise("dim", time)}  ${prefix}${level === "info" ? message : colourise("yellow", message)}`;
  });
  const record = colourise("green", `  record  ${formatOutcome(outcome)}`);
  return ["", colourise("bold", `${number}. ${title}`), `   ${event}`, ...entries, record];
}

function formatOutcome({ writes, agents, fleets, stopped }: StepOutcome): string {
  const { before = 0, serving = 0, fewest = 0 } = fleets.find(({ id }) => id === SERVICE_ID) ?? {};
  const lowest = fewest < Math.min(before, serving) ? ` (${fewest} at worst)` : "";
  const hosts = [...new Set(stopped.map(({ hostname }) => hostname.split(".")[0]))].join(", ");
  const stoppedTasks =
    stopped.length === 0 ? "no healthy task" : `${pluralize(stopped.length, "healthy task")}, on ${hosts}`;
  return `the service is on ${serving} of ${agents} agents${lowest}; ${pluralize(writes, "write")}; Marathon stopped ${stoppedTasks}`;
}
