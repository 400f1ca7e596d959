import { printable } from "../common/text.js";
import type { JsonPath } from "./json.js";
import { maskSecrets } from "./secrets.js";
import type { Finding } from "./types.js";

/** A finding before it has a place in a file. */
export type Problem = Pick<Finding, "severity" | "code" | "message"> & { readonly path: JsonPath };

export function error(code: string, path: JsonPath, message: string): Problem {
  return { severity: "error", code, path, message };
}

export function warning(code: string, path: JsonPath, message: string): Problem {
  return { severity: "warning", code, path, message };
}

/** An error about a file as a whole. */
export function fileError(file: string, code: string, message: string): Finding {
  return { severity: "error", code, file, line: 1, column: 1, message };
}

/** Text from a descriptor, short enough to stand in a message. */
export function quoted(text: string): string {
  const masked = maskSecrets(text);
  return JSON.stringify(masked.length > 80 ? `${masked.slice(0, 80)}…` : masked);
}

export function formatFinding({ file, line, column, severity, message, code }: Finding): string {
  return printable(`${file}:${line}:${column}  ${severity}  ${message}  [${code}]`);
}
