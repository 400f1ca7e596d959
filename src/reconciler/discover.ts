/** The shuffle services that Marathon already runs, as if their definitions were the descriptors. */

import { getAppSpec } from "../descriptor/app-spec.js";
import type { AppDefinition } from "../descriptor/types.js";
import { isFleet } from "../fleet/apps/kinds.js";
import { descriptorOfRunningApp } from "../fleet/apps/running-app.js";
import { isPinnedId } from "../fleet/layouts/per-agent/pinning.js";
import type { Operator } from "./observe.js";

/** Stands in a report where the source of the descriptors would. It has no revisions. */
export const DISCOVERED_SOURCE = "Marathon's own definitions";

export async function discoverServices({ marathon, policy }: Operator): Promise<AppDefinition[]> {
  const { apps } = await marathon.observe(() => true);
  const services = [...apps.values()]
    // An app that was scaled to zero has been switched off.
    .filter(({ definition, instances }) => instances > 0 && getAppSpec(definition).service)
    .toSorted((a, b) => a.configVersion - b.configVersion)
    .map((app) => descriptorOfRunningApp(descriptorIdOf(app.id), app, { fleet: isFleet(app.definition, policy) }));
  // Of a per-agent fleet's apps, the one that changed last gives the descriptor.
  return [...new Map(services.map((app) => [app.id, app])).values()];
}

function descriptorIdOf(appId: string): string {
  const fleetId = appId.replace(/-agents\/[^/]+$/, "");
  return isPinnedId(fleetId, appId) ? fleetId : appId;
}

/** The role that the services are confined to, or else `*`. */
export function commonRoleOf(services: readonly AppDefinition[]): string {
  const [role = "*", ...others] = new Set(services.flatMap((app) => getAppSpec(app).acceptedRoles ?? "*"));
  return others.length === 0 ? role : "*";
}
