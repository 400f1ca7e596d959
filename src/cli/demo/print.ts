import { counted } from "../../common/text.js";
import { formatDuration, SECOND } from "../../common/units.js";
import { paint } from "../output.js";
import type { Outcome } from "./outcome.js";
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
  const facts = outcomeLines(outcome).map((line, index) => `${index === 0 ? "  record" : "        "}  ${line}`);
  return ["", paint("bold", `${number}. ${title}`), `   ${event}`, ...entries, ...facts.map((f) => paint("green", f))];
}

function outcomeLines({ writes, agents, fleets, stopped }: Outcome): string[] {
  const serving = fleets.map(({ id, before, serving, fewest }) => {
    const dip = fewest < Math.min(before, serving) ? ` (${fewest} at worst)` : "";
    return `${id} on ${serving}${dip}`;
  });
  const hosts = stopped.map(({ hostname }) => hostname.split(".")[0]).join(", ");
  const harm = stopped.length === 0 ? "no healthy task" : `${counted(stopped.length, "healthy task")}, on ${hosts}`;
  return [
    `${counted(agents, "agent")} up; serving: ${serving.join(", ")}`,
    `${counted(writes, "write")} received; Marathon stopped ${harm}`,
  ];
}
