import { escapeCharacter, printable } from "../common/text.js";
import type { JsonPath } from "./json.js";
import { maskSecrets } from "./secrets.js";
import type { Diagnostic, SourceLocation } from "./types.js";

/** Finds where a JSON path is in its file. If the path does not exist, it gives the nearest parent that does. */
export type Locate = (...path: JsonPath) => SourceLocation;

export function error(code: string, { file, line, column }: SourceLocation, message: string): Diagnostic {
  return { severity: "error", code, file, line, column, message };
}

export function warning(code: string, location: SourceLocation, message: string): Diagnostic {
  return { ...error(code, location, message), severity: "warning" };
}

/** The location of a diagnostic about a file as a whole. */
export function startOfFile(file: string): SourceLocation {
  return { file, line: 1, column: 1 };
}

export function fileError(file: string, code: string, message: string): Diagnostic {
  return error(code, startOfFile(file), message);
}

/** Quotes a user's text for a message. It masks secrets, and cuts long text short. */
export function quote(text: string): string {
  const masked = maskSecrets(text);
  const shown = JSON.stringify(masked.length > 80 ? `${masked.slice(0, 80)}…` : masked);
  // Unless it is escaped, a no-break or zero-width space makes wrong text look right.
  return shown.replace(/[^\S ]|\p{Cf}/gu, escapeCharacter);
}

export function formatDiagnostic({ file, line, column, severity, message, code }: Diagnostic): string {
  return printable(`${file}:${line}:${column}  ${severity}  ${message}  [${code}]`);
}
