/** What `check` and `spark-conf --check` share. */

import { counted } from "../common/text.js";
import { formatFinding } from "../descriptor/findings.js";
import type { Finding } from "../descriptor/types.js";
import { paint } from "./output.js";

type Verdict = { readonly ok: boolean; readonly errors: number; readonly warnings: number };

export function verdictOn(findings: readonly Finding[], strict: boolean): Verdict {
  const errors = findings.filter(({ severity }) => severity === "error").length;
  const warnings = findings.length - errors;
  return { ok: errors === 0 && !(strict && warnings > 0), errors, warnings };
}

export function tallyOf({ errors, warnings }: Verdict): string {
  return `${counted(errors, "error")}, ${counted(warnings, "warning")}`;
}

export function findingLine(finding: Finding): string {
  return paint(finding.severity === "error" ? "red" : "yellow", formatFinding(finding));
}
