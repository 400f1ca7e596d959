/**
 * Without `acceptedResourceRoles`, `--default_accepted_resource_roles` decides, and Marathon's API does not show it.
 */

import { someOf } from "../../common/text.js";
import { traitsOf } from "../../descriptor/traits.js";
import type { Traits } from "../../descriptor/types.js";
import type { App } from "../model/cluster.js";
import { type Decision, notice, type PlanContext } from "../model/context.js";
import { evaluateHosts, hostnamesOf } from "./hosts.js";

/** Refuses a rollout that drops the stated roles, if the new tasks could start only with the right default. */
export function checkDefaultRoles(traits: Traits, apps: readonly App[], context: PlanContext): Decision | undefined {
  if (traits.acceptedRoles || !apps.every(({ definition }) => traitsOf(definition).acceptedRoles)) return undefined;
  const unplaceableHosts = (traits: Traits) => {
    const hosts = evaluateHosts({ traits, apps, plannedTasks: new Map(), replacing: true }, context);
    return hostnamesOf(hosts.filter((host) => host.live.length > 0 && host.ineligibleReason));
  };
  const unplaceableAnyway = new Set(unplaceableHosts(traits));
  const atRisk = unplaceableHosts({ ...traits, acceptedRoles: ["*"] }).filter(
    (hostname) => !unplaceableAnyway.has(hostname),
  );
  if (atRisk.length === 0) return undefined;
  const fact = `without acceptedResourceRoles, Marathon's default may keep the new definition off ${someOf(atRisk)}`;
  return notice("roll-refused", `${fact}, and Marathon does not show its default; state the roles in the descriptor`);
}
