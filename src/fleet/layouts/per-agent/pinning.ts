/** How a fleet's descriptor becomes one app for one host, and back. */

import { createHash } from "node:crypto";
import { asArray, asStrings } from "../../../descriptor/json.js";
import type { AppDefinition, Json } from "../../../descriptor/types.js";
import { asDescriptor, definitionToSend, strategyThatKeeps } from "../definition.js";

function groupOf(fleetId: string): string {
  return `${fleetId}-agents/`;
}

/** Ids allow fewer characters than hostnames do, so the readable part alone could collide. */
export function pinnedId(fleetId: string, hostname: string): string {
  const words =
    hostname
      .toLowerCase()
      .slice(0, 60)
      .match(/[a-z0-9]+/g) ?? [];
  const digest = createHash("sha256").update(hostname).digest("hex").slice(0, 10);
  return groupOf(fleetId) + [...words, digest].join("-");
}

export function isPinnedId(fleetId: string, appId: string): boolean {
  const group = groupOf(fleetId);
  return appId.startsWith(group) && /^([a-z0-9]+-)*[0-9a-f]{10}$/.test(appId.slice(group.length));
}

/** Whether a Marathon app is the descriptor's, in either layout. */
export function belongsTo(descriptorId: string, appId: string): boolean {
  return appId === descriptorId || isPinnedId(descriptorId, appId);
}

export function pin(descriptor: AppDefinition, id: string, hostname: string): AppDefinition {
  const constraints = [...asArray(descriptor.constraints), ["hostname", "CLUSTER", hostname]];
  return { ...descriptor, id, constraints };
}

export function pinnedApp(descriptor: AppDefinition, hostname: string, instances: 0 | 1): AppDefinition {
  return definitionToSend(
    pin(descriptor, pinnedId(descriptor.id, hostname), hostname),
    instances,
    strategyThatKeeps(0, 1),
  );
}

export function pinOf(definition: AppDefinition): string | undefined {
  return asStrings(asArray(definition.constraints).findLast(isPin))[2];
}

export function unpin(fleetId: string, definition: AppDefinition): AppDefinition {
  const constraints = asArray(definition.constraints).filter((constraint) => !isPin(constraint));
  return { ...asDescriptor(definition), id: fleetId, constraints };
}

function isPin(constraint: Json): boolean {
  const [field, operator, value] = asStrings(constraint);
  return field === "hostname" && operator === "CLUSTER" && Boolean(value);
}
