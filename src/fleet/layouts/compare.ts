import type { Version } from "../../common/version.js";
import type { AppDefinition, Change } from "../../descriptor/types.js";
import { fleetDrift } from "./definition.js";
import { isPinnedId, pin, pinOf } from "./per-agent/pinning.js";

export type Comparer = {
  changes(definition: AppDefinition): readonly Change[];
  /** False for a definition that is not known. */
  matches(definition: AppDefinition | undefined): boolean;
};

/** Compares Marathon's definitions, in either layout, with a fleet's descriptor. Each is compared once. */
export function comparerFor(descriptor: AppDefinition, marathon: Version): Comparer {
  const known = new Map<AppDefinition, readonly Change[]>();
  const changes = (definition: AppDefinition) => {
    const { id } = definition;
    const expected = () => (isPinnedId(descriptor.id, id) ? pin(descriptor, id, pinOf(definition) ?? "") : descriptor);
    const found = known.get(definition) ?? fleetDrift(expected(), definition, marathon);
    known.set(definition, found);
    return found;
  };
  return { changes, matches: (definition) => definition !== undefined && changes(definition).length === 0 };
}
