import { findClosestMatch } from "../common/text.js";
import { quote } from "../descriptor/diagnostics.js";
import type { Diagnostic, Revision } from "../descriptor/types.js";
import type { Settings } from "./resolve.js";

/** A misspelt id would leave an app unprotected by its `suspend` or `holdRestarts`. */
export function findUnknownAppSettings(
  { policy, config, origins }: Settings,
  { descriptors, diagnostics }: Revision,
): Diagnostic[] {
  if (config === undefined || diagnostics.some(({ severity }) => severity === "error")) return [];
  const [, line = "1", column = "1"] = /:(\d+):(\d+): apps$/.exec(origins.get("apps") ?? "") ?? [];
  const ids = descriptors.map(({ app }) => app.id);
  return Object.keys(policy.apps)
    .filter((id) => !ids.includes(id))
    .map((id) => {
      const suggestion = findClosestMatch(id, ids);
      const message = `no descriptor has the id ${quote(id)}; ${suggestion ? `did you mean "${suggestion}"?` : "remove its settings"}`;
      return { severity: "warning", code: "unknown-app", file: config, line: +line, column: +column, message };
    });
}
