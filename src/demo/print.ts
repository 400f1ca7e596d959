import { paint } from "../cli/output.js";
import { counted } from "../common/text.js";
import { formatDuration, SECOND } from "../common/units.js";
import type { Outcome } from "./outcome.js";
import { SERVICE } from "./repository.js";
import type { Entry } from "./stage.js";

/** Prints `lines` to people. With --json it prints `result` instead, if there is one. */
export type Show = (lines: readonly string[], result?: object) => void;

export type StepResult = {
  readonly title: string;
  readonly event: string;
  /** In simulated time. */
  readonly duration: number;
  readonly log: readonly Entry[];
  readonly outcome: Outcome;
};

export function stepLines({ title, event, log, outcome }: StepResult, number: number): string[] {
  const entries = log.map(({ after, level, subject, message }) => {
    const time = `+${after < SECOND ? "0s" : formatDuration(after)}`.padStart(8);
    const about = subject ? `${paint("cyan", subject)}  ` : "";
    return `${paint("dim", time)}  ${about}${level === "info" ? message : paint("yellow", message)}`;
  });
  const record = paint("green", `  record  ${outcomeLine(outcome)}`);
  return ["", paint("bold", `${number}. ${title}`), `   ${event}`, ...entries, record];
}

function outcomeLine({ writes, agents, fleets, stopped }: Outcome): string {
  const { before = 0, serving = 0, fewest = 0 } = fleets.find(({ id }) => id === SERVICE) ?? {};
  const dip = fewest < Math.min(before, serving) ? ` (${fewest} at worst)` : "";
  const hosts = [...new Set(stopped.map(({ hostname }) => hostname.split(".")[0]))].join(", ");
  const harm = stopped.length === 0 ? "no healthy task" : `${counted(stopped.length, "healthy task")}, on ${hosts}`;
  return `the service is on ${serving} of ${agents} agents${dip}; ${counted(writes, "write")}; Marathon stopped ${harm}`;
}
