import { getAppSpec } from "../app-spec.js";
import type { Locate } from "../diagnostics.js";
import { parseNetworking } from "../networking.js";
import type { ReadOptions } from "../revision.js";
import { MarathonApp } from "../schema.js";
import { parseServiceCommand } from "../service-command.js";
import type { AppDefinition, Diagnostic } from "../types.js";
import { lintConstraints } from "./constraints.js";
import { explainTypeError, lintKeys } from "./fields.js";
import { lintFleet } from "./fleet.js";
import { lintMarathonRules } from "./marathon.js";
import { lintShuffleService } from "./shuffle.js";

/** Runs the rules that need only one app. Most of them run only once its fields have the right types. */
export function lintApp(definition: AppDefinition, at: Locate, { notFleets, fleets }: ReadOptions): Diagnostic[] {
  const keyDiagnostics = lintKeys(definition, at);
  const { data: app, error } = MarathonApp.safeParse(definition);
  if (error) return [...error.issues.map((issue) => explainTypeError(definition, issue, at)), ...keyDiagnostics];

  const spec = getAppSpec(definition);
  const configuredAsFleet = notFleets.has(app.id) ? false : fleets?.has(app.id) || undefined;
  const isFleet = spec.uniquePerHost && configuredAsFleet !== false;
  const networking = parseNetworking(definition);
  const command = parseServiceCommand(definition, spec.fixedPorts);
  return [
    ...keyDiagnostics,
    ...lintMarathonRules(app, at, networking),
    ...lintConstraints(app, at, isFleet),
    ...lintFleet(definition, at, { isFleet, configuredAsFleet }),
    ...(command ? lintShuffleService({ app, at, spec, networking, command, isFleet }) : []),
  ];
}
