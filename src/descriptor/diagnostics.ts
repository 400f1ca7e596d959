import { printable } from "../common/text.js";
import type { JsonPath } from "./json.js";
import { maskSecrets } from "./secrets.js";
import type { Diagnostic } from "./types.js";

/** A finding before it has a place in a file. */
export type UnlocatedDiagnostic = Pick<Diagnostic, "severity" | "code" | "message"> & { readonly path: JsonPath };

export function error(code: string, path: JsonPath, message: string): UnlocatedDiagnostic {
  return { severity: "error", code, path, message };
}

export function warning(code: string, path: JsonPath, message: string): UnlocatedDiagnostic {
  return { severity: "warning", code, path, message };
}

/** An error about a file as a whole. */
export function fileError(file: string, code: string, message: string): Diagnostic {
  return { severity: "error", code, file, line: 1, column: 1, message };
}

/** Text from a descriptor, short enough to stand in a message. */
export function quoted(text: string): string {
  const masked = maskSecrets(text);
  return JSON.stringify(masked.length > 80 ? `${masked.slice(0, 80)}…` : masked);
}

export function formatDiagnostic({ file, line, column, severity, message, code }: Diagnostic): string {
  return printable(`${file}:${line}:${column}  ${severity}  ${message}  [${code}]`);
}
