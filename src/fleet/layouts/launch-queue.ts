/**
 * Before 1.8, cancelling a deployment empties the app's launch queue. Only a new count fills it again before Marathon's
 * next scale check, which can be minutes away.
 */

import { atLeast } from "../../common/version.js";
import { lastFailureOn } from "../coverage/task-failures.js";
import type { App } from "../model/cluster.js";
import type { PlanContext } from "../model/context.js";
import type { Host } from "../placement/hosts.js";
import { isOnTrial } from "../rollout/model.js";
import type { Fleet } from "./layout.js";

/** Whether a cancel would keep a host waiting that has not been offered yet. */
export function awaitsOffer(app: App, hosts: readonly Pick<Host, "hostname">[], context: PlanContext): boolean {
  if (atLeast(context.marathon.version, 1, 8) || hasWaitedInVain(app, context)) return false;
  return app.queue.count > 0 && hosts.some(({ hostname }) => !app.queue.declined.has(hostname));
}

/** Whether the queue is empty, and filling it for these vacant hosts would not just lead to the same cancel again. */
export function mayRefillQueue(app: App, hosts: readonly Host[], fleet: Fleet, context: PlanContext): boolean {
  if (app.instances === 0 || app.queue.count > 0) return false;
  if (context.incompleteObservation || hasWaitedInVain(app, context)) return false;
  const { rollout } = fleet.state;
  // Any other host would stay vacant even if Marathon declined it.
  const isSetAsideIfDeclined = ({ hostname }: Host) =>
    !lastFailureOn(app, hostname) && !(rollout && isOnTrial(rollout, hostname));
  return hosts.some(isSetAsideIfDeclined) && fleet.comparer.matches(app.definition);
}

/** A host that Mesos never offers must not keep its app locked for ever. */
function hasWaitedInVain({ version }: App, { policy, now }: PlanContext): boolean {
  return now - version >= policy.rollout.deadline;
}
