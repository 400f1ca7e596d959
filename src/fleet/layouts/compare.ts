/** Compares Marathon's definitions with descriptors. What Marathon is known to rewrite is no difference. */

import { memoize } from "../../common/memoize.js";
import type { Version } from "../../common/version.js";
import { type Difference, findDrift, toPrintableChange } from "../../descriptor/drift.js";
import { isArray, jsonEquals, stableStringify } from "../../descriptor/json.js";
import type { AppDefinition, Change, Json } from "../../descriptor/types.js";
import type { PlanContext } from "../model/context.js";
import { entryOf, type State } from "../model/state.js";
import { fleetDrift } from "./definition.js";
import { belongsTo, isPinnedId, pin, pinOf } from "./per-agent/pinning.js";
import { isRewrite, type Rewrites } from "./rewrites.js";

export type CompareContext = Pick<PlanContext, "marathon" | "state">;

export type Comparer = {
  differences(definition: AppDefinition): readonly Difference[];
  /** False for a definition that is not known. */
  matches(definition: AppDefinition | undefined): boolean;
};

/** Compares Marathon's definitions, in either layout, with a fleet's descriptor. */
export function comparerFor(descriptor: AppDefinition, { marathon, state }: CompareContext): Comparer {
  const rewrites = rewritesOf(descriptor.id, state);
  const differences = memoize((definition: AppDefinition) =>
    driftInAnyLayout(descriptor, definition, marathon.version).filter((each) => !isRewrite(each, rewrites)),
  );
  return { differences, matches: (definition) => definition !== undefined && differences(definition).length === 0 };
}

/** Compares a stored definition with one that is sent as it is written. */
export function differencesFrom(sent: AppDefinition, stored: AppDefinition, { marathon, state }: CompareContext) {
  const rewrites = rewritesOf(sent.id, state);
  return findDrift(sent, stored, marathon.version).filter((each) => !isRewrite(each, rewrites));
}

export function changesOf(differences: readonly Difference[], { policy }: Pick<PlanContext, "policy">): Change[] {
  return differences.map((difference) => toPrintableChange(difference, policy));
}

/** By descriptor and then by definition. Both stay the same objects from pass to pass, until they change. */
const comparisonsWith = memoize((_: AppDefinition) => new WeakMap<AppDefinition, Comparison>());
type Comparison = { readonly marathon: Version; readonly differences: readonly Difference[] };

export function driftInAnyLayout(descriptor: AppDefinition, definition: AppDefinition, marathon: Version) {
  const comparisons = comparisonsWith(descriptor);
  const last = comparisons.get(definition);
  if (last && jsonEquals(last.marathon, marathon)) return last.differences;
  const differences: readonly Difference[] = compare(descriptor, definition, marathon);
  comparisons.set(definition, { marathon, differences });
  return differences;
}

/** It leaves out the constraint that pins an app, so that the result is the same for every host. */
function compare(descriptor: AppDefinition, definition: AppDefinition, marathon: Version): Difference[] {
  if (!isPinnedId(descriptor.id, definition.id)) return fleetDrift(descriptor, definition, marathon);
  const hostname = pinOf(definition) ?? "";
  const pinText = stableStringify(["hostname", "CLUSTER", hostname]);
  const unpinned = (constraints: Json | undefined) =>
    hostname && isArray(constraints) ? constraints.filter((each) => stableStringify(each) !== pinText) : constraints;
  return fleetDrift(pin(descriptor, definition.id, hostname), definition, marathon).map(
    ({ path, from, to }): Difference =>
      path[0] === "constraints" ? { path, from: unpinned(from), to: unpinned(to) } : { path, from, to },
  );
}

function rewritesOf(appId: string, { normalisation = {} }: State): Rewrites {
  const own = entryOf(normalisation, appId) ?? Object.entries(normalisation).find(([id]) => belongsTo(id, appId))?.[1];
  return own?.rewrites ?? {};
}
