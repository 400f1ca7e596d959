/** What `status` reports on: the descriptors, or else those in the state, or else the services that Marathon runs. */

import { existsSync } from "node:fs";
import { UsageError } from "../common/errors.js";
import { commonRoleOf, DISCOVERED_SOURCE, discoverServices } from "../reconciler/discover.js";
import type { Operator } from "../reconciler/observe.js";
import { readSource, type SourceReading } from "../reconciler/read-source.js";
import type { Session } from "./session.js";
import type { Settings } from "./settings.js";

type StatusTarget = { readonly operator: Operator; readonly reading: SourceReading; readonly note?: string };

export async function chooseStatusTarget(
  { operator, source }: Session,
  settings: Settings,
  signal: AbortSignal,
): Promise<StatusTarget> {
  const reading = await readSource(source, operator.clock, signal);
  if (!hasNoDescriptors(settings, reading)) return { operator, reading };

  const { revision: stored } = await operator.store.read();
  // If this source had descriptors before, their absence is an error that the report must show.
  if (stored?.source === source.id) return { operator, reading };
  if (!stored) return discoverFromMarathon(operator, settings);
  const note = `No descriptors were given, so these are the ones last applied, from the state in ${operator.store.location}.`;
  return { operator, reading: { source: stored.source, at: reading.at }, note };
}

function hasNoDescriptors({ git, origins, descriptors }: Settings, { revision }: SourceReading): boolean {
  if (git !== undefined || origins.has("descriptors")) return false;
  return revision ? revision.descriptors.length + revision.diagnostics.length === 0 : !existsSync(descriptors);
}

async function discoverFromMarathon(operator: Operator, settings: Settings): Promise<StatusTarget> {
  const services = await discoverServices(operator);
  if (services.length === 0) {
    const fact = `there are no descriptors in ${settings.descriptors} or in the state, and no app in Marathon clearly starts a Spark shuffle service`;
    throw new UsageError(`${fact}; give --descriptors or --git, or see docs/install.md to start one`);
  }
  const role = settings.origins.has("role") ? settings.policy.role : commonRoleOf(services);
  const revision = { id: "current", descriptors: services.map((app) => ({ file: "Marathon", app })), diagnostics: [] };
  return {
    operator: { ...operator, policy: { ...operator.policy, role } },
    reading: { source: DISCOVERED_SOURCE, at: operator.clock.now(), revision },
    note: "No descriptors were given, so these are the shuffle services that Marathon runs. Nothing was changed.",
  };
}
