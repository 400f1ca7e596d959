import { printable } from "../common/text.js";

export const EXIT_CODE = { done: 0, failed: 1, usage: 2, pending: 3 } as const;

const STYLES = { bold: 1, dim: 2, red: 31, green: 32, yellow: 33, cyan: 36 } as const;
export type Style = keyof typeof STYLES;

const ESCAPE = "\u001b";
const STYLE_CODE = new RegExp(`(${ESCAPE}\\[(?:0|${Object.values(STYLES).join("|")})m)`);

export function supportsColour(stream: NodeJS.WriteStream): boolean {
  return stream.isTTY === true && !process.env.NO_COLOR && process.env.TERM !== "dumb";
}

/** Colours `text` where standard output shows colour. Pad first: the codes add to the length. */
export function colourise(style: Style, text: string): string {
  return supportsColour(process.stdout) ? `${ESCAPE}[${STYLES[style]}m${printable(text)}${ESCAPE}[0m` : text;
}

/** Prints a command's result. It escapes every control character except the colour codes of `colourise`. */
export function printLines(lines: readonly string[]): void {
  const escapeLine = supportsColour(process.stdout) ? escapeExceptStyles : printable;
  clearProgress();
  process.stdout.write(lines.map((line) => `${escapeLine(line)}\n`).join(""));
}

function escapeExceptStyles(line: string): string {
  return line
    .split(STYLE_CODE)
    .map((part, index) => (index % 2 === 1 ? part : printable(part)))
    .join("");
}

/** Prints one JSON document; with `oneLine`, one record of a stream of them. */
export function printJson(value: unknown, { oneLine = false } = {}): void {
  printLines(JSON.stringify(value, null, oneLine ? undefined : 2).split("\n"));
}

export function printError(message: string): void {
  clearProgress();
  process.stderr.write(`error: ${message.split("\n").map(printable).join("\n  ")}\n`);
}

let progressShown = false;

/** Shows one line on standard error until the next output replaces it. Returns false if that is not a terminal. */
export function showProgress(text: string): boolean {
  if (!process.stderr.isTTY || process.env.TERM === "dumb") return false;
  const width = (process.stderr.columns || 80) - 1;
  process.stderr.write(`\r${ESCAPE}[K${printable(text).slice(0, width)}`);
  progressShown = true;
  return true;
}

export function clearProgress(): void {
  if (progressShown) process.stderr.write(`\r${ESCAPE}[K`);
  progressShown = false;
}
