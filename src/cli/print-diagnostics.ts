/** What `check` and `spark-conf --check` share. */

import { counted } from "../common/text.js";
import { formatDiagnostic } from "../descriptor/diagnostics.js";
import type { Diagnostic } from "../descriptor/types.js";
import { paint } from "./output.js";

type Verdict = { readonly ok: boolean; readonly errors: number; readonly warnings: number };

export function verdictOn(findings: readonly Diagnostic[], strict: boolean): Verdict {
  const errors = findings.filter(({ severity }) => severity === "error").length;
  const warnings = findings.length - errors;
  return { ok: errors === 0 && !(strict && warnings > 0), errors, warnings };
}

export function tallyOf({ errors, warnings }: Verdict): string {
  return `${counted(errors, "error")}, ${counted(warnings, "warning")}`;
}

export function diagnosticLine(finding: Diagnostic): string {
  return paint(finding.severity === "error" ? "red" : "yellow", formatDiagnostic(finding));
}
