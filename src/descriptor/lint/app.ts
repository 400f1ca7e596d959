import type { UnlocatedDiagnostic } from "../diagnostics.js";
import { networkingOf } from "../networking.js";
import type { ReadOptions } from "../revision.js";
import { App } from "../schema.js";
import { launchOf } from "../service.js";
import { traitsOf } from "../traits.js";
import type { AppDefinition } from "../types.js";
import { constraintProblems } from "./constraints.js";
import { keyProblems, typeProblem } from "./fields.js";
import { fleetProblems } from "./fleet.js";
import { marathonProblems } from "./marathon.js";
import { shuffleProblems } from "./shuffle.js";

/** Everything that can be said of one app alone. Rules about meaning wait until its types are right. */
export function lintApp(definition: AppDefinition, { notFleets, fleets }: ReadOptions): UnlocatedDiagnostic[] {
  const keys = keyProblems(definition);
  const { data: app, error } = App.safeParse(definition);
  if (error) return [...error.issues.map((issue) => typeProblem(definition, issue)), ...keys];

  const traits = traitsOf(definition);
  const fleet = traits.uniquePerHost && !notFleets.has(app.id);
  const networking = networkingOf(definition);
  const launch = launchOf(definition, traits.fixedPorts);
  return [
    ...keys,
    ...marathonProblems(app, networking),
    ...constraintProblems(app, fleet),
    ...fleetProblems(definition, notFleets.has(app.id) ? false : fleets?.has(app.id) || undefined),
    ...(launch ? shuffleProblems({ app, traits, networking, launch, fleet }) : []),
  ];
}
