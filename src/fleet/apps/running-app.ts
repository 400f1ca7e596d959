import { omitLegacyFields } from "../../descriptor/drift.js";
import type { AppDefinition } from "../../descriptor/types.js";
import { LAYOUTS } from "../layouts/layouts.js";
import type { App } from "../model/cluster.js";

/**
 * The descriptor with this `id` that asks for what Marathon runs as `app`. An app with another id is one host's app
 * of a per-agent fleet. An app that is not a fleet gets no count, so that it keeps the one that it has.
 */
export function descriptorOfRunningApp(id: string, app: App, { fleet }: { fleet: boolean }): AppDefinition {
  if (app.id !== id) return LAYOUTS["per-agent"].descriptorOf(id, app.definition);
  if (fleet) return LAYOUTS.single.descriptorOf(id, app.definition);
  return { ...omitLegacyFields(app.definition), id, instances: undefined };
}
