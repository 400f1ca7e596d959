/** Apps that this operator applied and whose descriptor is gone. */

import { someOf } from "../../common/text.js";
import { traitsOf } from "../../descriptor/traits.js";
import { isLive } from "../coverage/health.js";
import { appsInAnyLayout } from "../layouts/layouts.js";
import { removeApp } from "../layouts/removal.js";
import { combine, type Decision, isAllowedByName, mayRestart, notice, type PlanContext } from "../model/context.js";
import type { AppState } from "../model/state.js";
import { evaluateHosts, hostnamesOf, isUp } from "../placement/hosts.js";
import { settingsForUnknownApps } from "../safety/unknown-names.js";
import { whyRemovalLooksAccidental } from "./origins.js";

/** Deletes are deployments too, and Marathon allows the whole cluster only 100. */
const BATCH = 20;

export function planPrune(id: string, state: AppState, context: PlanContext): Decision {
  const { policy, incompleteObservation, sourceProblem, inventory, marathon } = context;
  const apps = appsInAnyLayout(id, marathon);
  const keep = (why: string) => notice("orphaned", `its descriptor is gone, and it is left as it is; ${why}`);
  const slip = inventory && whyRemovalLooksAccidental(id, inventory, context);
  if (!policy.prune) return keep(slip ?? "run with --prune to delete it");
  if (policy.apps[id]?.suspend) return keep("the config suspends it");
  if (state.paused) return keep(`it is paused until "rollout resume ${id}"`);
  if (sourceProblem || incompleteObservation) return keep(`pruning waits: ${sourceProblem ?? incompleteObservation}`);
  if (!inventory) return keep("pruning waits: this run has not read the revision that is in force");
  if (inventory.state === "changing-directory") return keep("pruning waits: the directory may still be changing");
  if (slip && !isAllowedByName(id, policy)) {
    const fix = `restore its descriptor, or add --allow-restart ${id} to delete it`;
    return notice("prune-held", `--prune would delete it, but ${slip}; ${fix}`);
  }
  const stray = settingsForUnknownApps(context).find(({ settings }) => settings.suspend);
  if (stray && !isAllowedByName(id, policy)) {
    const fix = `correct that id, or add --allow-restart ${id} to delete it`;
    return notice(
      "prune-held",
      `--prune would delete it, but the config suspends ${stray.id}, which is no app; ${fix}`,
    );
  }

  const serving = apps.some((app) => app.tasks.some((task) => isLive(task) || task.state === "unreachable"));
  if (state.fleet && serving && !mayRestart(id, policy)) {
    const cause = "Spark applications use a fleet's port for life";
    return notice(
      "restart-held",
      `its descriptor is gone, but ${cause}; once they have ended, add --allow-restart ${id}`,
    );
  }
  const room = Math.max(1, Math.min(BATCH, 3 * BATCH - marathon.deploymentCount));
  return combine(...apps.slice(0, room).map((app) => removeApp(app, "its descriptor is gone", context)));
}

/** Nobody grows a fleet that has no descriptor, and yet Spark still uses it. */
export function checkOrphanCoverage(id: string, { fleet, good }: AppState, context: PlanContext): Decision | undefined {
  const apps = appsInAnyLayout(id, context.marathon);
  if (!fleet || !good || context.scope === "sync" || apps.every(({ instances }) => instances === 0)) return undefined;
  const hosts = evaluateHosts({ traits: traitsOf(good), apps, plannedTasks: new Map() }, context);
  const unserved = hosts.filter((host) => !host.ineligibleReason && !isUp(host));
  if (unserved.length === 0) return undefined;
  const fact = `it has no working task on ${someOf(hostnamesOf(unserved))}, and nothing looks after it without its descriptor`;
  return notice("unserved-agents", `${fact}; restore that, or delete the app with --prune --allow-restart ${id}`);
}
