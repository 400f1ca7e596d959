/** The values that the operator supplies where a fleet's descriptor is silent. */

import type { Version } from "../../common/version.js";
import { getAppSpec } from "../../descriptor/app-spec.js";
import { type Difference, findDrift, omitLegacyFields } from "../../descriptor/drift.js";
import { asObjects } from "../../descriptor/json.js";
import type { AppDefinition, JsonObject, UpgradeStrategy } from "../../descriptor/types.js";

/** What is sent to Marathon for `target`. A stated `upgradeStrategy` only sets the operator's pace. */
export function definitionToSend(target: AppDefinition, instances: number, strategy: UpgradeStrategy): AppDefinition {
  return {
    ...omitLegacyFields(target),
    id: target.id,
    instances,
    upgradeStrategy: strategy,
    unreachableStrategy: target.unreachableStrategy ?? "disabled",
    healthChecks: asObjects(target.healthChecks).length > 0 ? target.healthChecks : defaultHealthChecks(target),
  };
}

/** The real differences. A supplied value, or its absence, is no reason to restart a fleet. */
export function fleetDrift(target: AppDefinition, running: AppDefinition, marathon: Version): Difference[] {
  const unchecked = asObjects(target.healthChecks).length === 0 && asObjects(running.healthChecks).length > 0;
  const expected = {
    ...target,
    upgradeStrategy: running.upgradeStrategy,
    unreachableStrategy: target.unreachableStrategy ?? running.unreachableStrategy,
    healthChecks: unchecked ? defaultHealthChecks(target) : target.healthChecks,
  };
  return findDrift(expected, running, marathon);
}

/** A running definition as a descriptor to go back to: its strategy suited another moment. */
export function asDescriptor({ upgradeStrategy, unreachableStrategy, ...app }: AppDefinition): AppDefinition {
  return app;
}

/** The strategy under which Marathon keeps exactly `minHealthy` of `instances`. */
export function strategyThatKeeps(minHealthy: number, instances: number): UpgradeStrategy {
  // Marathon rounds the product up, so aim between two whole numbers.
  const share = minHealthy <= 0 ? 0 : (minHealthy - 0.5) / instances;
  return { minimumHealthCapacity: Number(share.toFixed(6)), maximumOverCapacity: 0 };
}

/** Only for a fixed TCP port: any app has a default port, on which nothing need listen. */
function defaultHealthChecks(target: AppDefinition): JsonObject[] | undefined {
  const ports = asObjects(target.portDefinitions);
  const { fixedPorts, service } = getAppSpec(target);
  const portIndex = Math.max(0, service ? fixedPorts.indexOf(service.port) : 0);
  if (fixedPorts.length === 0 || ports[portIndex]?.protocol === "udp") return undefined;
  const timing = { delaySeconds: 0, gracePeriodSeconds: 120, intervalSeconds: 5, timeoutSeconds: 4 };
  return [{ protocol: "MESOS_TCP", portIndex, ...timing, maxConsecutiveFailures: 6 }];
}
