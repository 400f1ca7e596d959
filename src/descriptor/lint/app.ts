import type { Locate } from "../diagnostics.js";
import { networkingOf } from "../networking.js";
import type { ReadOptions } from "../revision.js";
import { App } from "../schema.js";
import { launchOf } from "../service.js";
import { traitsOf } from "../traits.js";
import type { AppDefinition, Diagnostic } from "../types.js";
import { constraintProblems } from "./constraints.js";
import { keyProblems, typeProblem } from "./fields.js";
import { fleetProblems } from "./fleet.js";
import { marathonProblems } from "./marathon.js";
import { shuffleProblems } from "./shuffle.js";

/** Runs the rules that need only one app. Most of them run only once its fields have the right types. */
export function lintApp(definition: AppDefinition, at: Locate, { notFleets, fleets }: ReadOptions): Diagnostic[] {
  const keyDiagnostics = keyProblems(definition, at);
  const { data: app, error } = App.safeParse(definition);
  if (error) return [...error.issues.map((issue) => typeProblem(definition, issue, at)), ...keyDiagnostics];

  const traits = traitsOf(definition);
  const configuredAsFleet = notFleets.has(app.id) ? false : fleets?.has(app.id) || undefined;
  const isFleet = traits.uniquePerHost && configuredAsFleet !== false;
  const networking = networkingOf(definition);
  const launch = launchOf(definition, traits.fixedPorts);
  return [
    ...keyDiagnostics,
    ...marathonProblems(app, at, networking),
    ...constraintProblems(app, at, isFleet),
    ...fleetProblems(definition, at, { isFleet, configuredAsFleet }),
    ...(launch ? shuffleProblems({ app, at, traits, networking, launch, isFleet }) : []),
  ];
}
