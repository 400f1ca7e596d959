import { type LevelWithSilent, type Logger, pino } from "pino";
import { prettyFactory } from "pino-pretty";
import { printable } from "../common/text.js";
import { clearProgress, supportsColour } from "./output.js";

/** Logs to standard error: JSON lines, or readable ones on a terminal. */
export function createLogger(level: LevelWithSilent): Logger {
  // `printable` writes JSON's own escapes, so a line still parses to the same record.
  const format = process.stderr.isTTY ? createPrettyFormatter() : (line: string) => `${printable(line.trimEnd())}\n`;
  const write = (line: string) => {
    clearProgress();
    process.stderr.write(format(line));
  };
  // pino would add this machine's `hostname`, but in our logs that field names an agent.
  return pino({ level, base: { pid: process.pid } }, { write });
}

function createPrettyFormatter(): (line: string) => string {
  const pretty = prettyFactory({
    colorize: supportsColour(process.stderr),
    ignore: "pid",
    singleLine: true,
    translateTime: "SYS:HH:MM:ss",
  });
  return (line) => pretty(JSON.parse(line, (_key, value) => (typeof value === "string" ? printable(value) : value)));
}
