/** Formats diagnostics for `check` and `spark-conf --check`. */

import { pluralize } from "../common/text.js";
import { formatDiagnostic } from "../descriptor/diagnostics.js";
import type { Diagnostic } from "../descriptor/types.js";
import { colourise } from "./output.js";

type DiagnosticSummary = { readonly ok: boolean; readonly errors: number; readonly warnings: number };

export function summariseDiagnostics(diagnostics: readonly Diagnostic[], strict: boolean): DiagnosticSummary {
  const errors = diagnostics.filter(({ severity }) => severity === "error").length;
  const warnings = diagnostics.length - errors;
  return { ok: errors === 0 && !(strict && warnings > 0), errors, warnings };
}

export function formatDiagnosticCounts({ errors, warnings }: DiagnosticSummary): string {
  return `${pluralize(errors, "error")}, ${pluralize(warnings, "warning")}`;
}

export function colouriseDiagnostic(diagnostic: Diagnostic): string {
  return colourise(diagnostic.severity === "error" ? "red" : "yellow", formatDiagnostic(diagnostic));
}
