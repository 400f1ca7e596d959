/**
 * Without `acceptedResourceRoles`, `--default_accepted_resource_roles` decides, and Marathon's API does not show it.
 */

import { formatList } from "../../common/text.js";
import { getAppSpec } from "../../descriptor/app-spec.js";
import type { AppSpec } from "../../descriptor/types.js";
import type { App } from "../model/cluster.js";
import { type Decision, notice, type PlanContext } from "../model/context.js";
import { evaluateHosts, hostnamesOf } from "./hosts.js";

/** Refuses a rollout that drops the stated roles, if the new tasks could start only with the right default. */
export function checkDefaultRoles(spec: AppSpec, apps: readonly App[], context: PlanContext): Decision | undefined {
  if (spec.acceptedRoles || !apps.every(({ definition }) => getAppSpec(definition).acceptedRoles)) return undefined;
  const unplaceableHosts = (spec: AppSpec) => {
    const hosts = evaluateHosts({ spec, apps, plannedTasks: new Map(), replacing: true }, context);
    return hostnamesOf(hosts.filter((host) => host.live.length > 0 && host.ineligibleReason));
  };
  const unplaceableAnyway = new Set(unplaceableHosts(spec));
  const atRisk = unplaceableHosts({ ...spec, acceptedRoles: ["*"] }).filter(
    (hostname) => !unplaceableAnyway.has(hostname),
  );
  if (atRisk.length === 0) return undefined;
  const fact = `without acceptedResourceRoles, Marathon's default may keep the new definition off ${formatList(atRisk)}`;
  return notice("roll-refused", `${fact}, and Marathon does not show its default; state the roles in the descriptor`);
}
