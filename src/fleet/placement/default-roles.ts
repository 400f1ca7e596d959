/** A descriptor that stops stating its roles leaves them to a flag of Marathon's, which Marathon does not show. */

import { someOf } from "../../common/text.js";
import { traitsOf } from "../../descriptor/traits.js";
import type { Traits } from "../../descriptor/types.js";
import type { App } from "../model/cluster.js";
import { type Decision, notice, type PlanContext } from "../model/context.js";
import { evaluateHosts, hostnamesOf } from "./hosts.js";

/** Refuses to stop tasks for a definition that can take their place only if that flag happens to allow it. */
export function checkDefaultRoles(traits: Traits, apps: readonly App[], context: PlanContext): Decision | undefined {
  if (traits.acceptedRoles || !apps.every(({ definition }) => traitsOf(definition).acceptedRoles)) return undefined;
  const stranded = (traits: Traits) => {
    const hosts = evaluateHosts({ traits, apps, plannedTasks: new Map(), replacing: true }, context);
    return hostnamesOf(hosts.filter((host) => host.live.length > 0 && host.ineligibleReason));
  };
  const anyway = new Set(stranded(traits));
  const atRisk = stranded({ ...traits, acceptedRoles: ["*"] }).filter((hostname) => !anyway.has(hostname));
  if (atRisk.length === 0) return undefined;
  const fact = `without acceptedResourceRoles, Marathon's default may keep the new definition off ${someOf(atRisk)}`;
  return notice("roll-refused", `${fact}, and Marathon does not show its default; state the roles in the descriptor`);
}
