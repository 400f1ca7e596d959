/**
 * Before 1.8, cancelling a deployment empties the app's launch queue. Only a new count fills it again before Marathon's
 * next scale check, which can be minutes away.
 */

import { atLeast } from "../../common/version.js";
import type { App } from "../model/cluster.js";
import type { PlanContext } from "../model/context.js";
import type { Host } from "../placement/hosts.js";
import type { Fleet } from "./layout.js";

/** Whether a cancel would keep a host waiting that has not been offered yet. */
export function awaitsOffer(app: App, hosts: readonly Pick<Host, "hostname">[], context: PlanContext): boolean {
  if (atLeast(context.marathon.version, 1, 8) || hasWaitedInVain(app, context)) return false;
  return app.queue.count > 0 && hosts.some(({ hostname }) => !app.queue.declined.has(hostname));
}

/** Whether the queue is empty, and filling it for a vacant host would not just lead to the same cancel again. */
export function mayRefillQueue(app: App, { state, drifted }: Fleet, context: PlanContext): boolean {
  if (app.instances === 0 || app.queue.count > 0 || context.incompleteObservation) return false;
  // While a change is held, a host that Marathon declines still looks vacant.
  return state.rollout !== undefined || !(drifted || hasWaitedInVain(app, context));
}

/** A host that Mesos never offers must not keep its app locked for ever. */
function hasWaitedInVain({ version }: App, { policy, now }: PlanContext): boolean {
  return now - version >= policy.rollout.deadline;
}
