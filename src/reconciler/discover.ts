/** The shuffle services that Marathon already runs, as if their definitions were the descriptors. */

import { traitsOf } from "../descriptor/traits.js";
import type { AppDefinition } from "../descriptor/types.js";
import { asDescriptor } from "../fleet/layouts/definition.js";
import { isPinnedId, unpin } from "../fleet/layouts/per-agent/pinning.js";
import type { App } from "../fleet/model/cluster.js";
import type { Operator } from "./observe.js";

export async function discoverServices({ marathon }: Operator): Promise<AppDefinition[]> {
  const { apps } = await marathon.observe(() => true);
  const services = [...apps.values()]
    // An app that was scaled to nothing has been switched off.
    .filter(({ definition, instances }) => instances > 0 && traitsOf(definition).service)
    .toSorted((a, b) => a.configVersion - b.configVersion)
    .map(descriptorOf);
  // Of a per-agent fleet's apps, the one that changed last speaks for all.
  return [...new Map(services.map((app) => [app.id, app])).values()];
}

function descriptorOf({ id, definition }: App): AppDefinition {
  const fleetId = id.replace(/-agents\/[^/]+$/, "");
  return isPinnedId(fleetId, id) ? unpin(fleetId, definition) : asDescriptor(definition);
}

/** The role that the services are confined to, or else `*`. */
export function commonRoleOf(services: readonly AppDefinition[]): string {
  const [role = "*", ...others] = new Set(services.flatMap((app) => traitsOf(app).acceptedRoles ?? "*"));
  return others.length === 0 ? role : "*";
}
