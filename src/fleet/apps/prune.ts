/** Deletes the apps that this operator applied and whose descriptor is gone, once that is safe. */

import { formatList } from "../../common/text.js";
import { getAppSpec } from "../../descriptor/app-spec.js";
import { isLive } from "../coverage/health.js";
import { appsInAnyLayout } from "../layouts/layouts.js";
import { removeApp } from "../layouts/removal.js";
import type { App } from "../model/cluster.js";
import { combine, type Decision, isAllowedByName, mayRestart, notice, type PlanContext } from "../model/context.js";
import type { AppState } from "../model/state.js";
import { evaluateHosts, hostnamesOf, isUp } from "../placement/hosts.js";
import { settingsForUnknownApps } from "../safety/unknown-names.js";
import { whyRemovalLooksAccidental } from "./origins.js";

/** Deletes are deployments too, and Marathon allows the whole cluster only 100. */
const MAX_DELETES_PER_PASS = 20;
const MAX_CLUSTER_DEPLOYMENTS = 60;

export function planPrune(id: string, state: AppState, context: PlanContext): Decision {
  const { inventory, marathon } = context;
  const apps = appsInAnyLayout(id, marathon);
  const accident = inventory && whyRemovalLooksAccidental(id, inventory, context);
  const why = context.policy.prune
    ? whyPruningWaits(id, state, context)
    : (accident ?? "run with --prune to delete it");
  if (why) return notice("orphaned", `its descriptor is gone, and it is left as it is; ${why}`);

  const hold = holdPossibleMistake(id, accident, context) ?? holdServingFleet(id, state, apps, context);
  if (hold) return hold;
  const limit = Math.max(1, Math.min(MAX_DELETES_PER_PASS, MAX_CLUSTER_DEPLOYMENTS - marathon.deploymentCount));
  return combine(...apps.slice(0, limit).map((app) => removeApp(app, "its descriptor is gone", context)));
}

function whyPruningWaits(id: string, { paused }: AppState, context: PlanContext): string | undefined {
  const { policy, incompleteObservation, sourceProblem, inventory } = context;
  if (policy.apps[id]?.suspend) return "the config suspends it";
  if (paused) return `it is paused until "rollout resume ${id}"`;
  if (sourceProblem || incompleteObservation) return `pruning waits: ${sourceProblem ?? incompleteObservation}`;
  if (!inventory) return "pruning waits: this run has not read the revision that is in force";
  return inventory.state === "changing-directory" ? "pruning waits: the directory may still be changing" : undefined;
}

/** The descriptor may only be misplaced, or a suspension under a misspelt id may have been meant for this app. */
function holdPossibleMistake(id: string, accident: string | undefined, context: PlanContext): Decision | undefined {
  if (isAllowedByName(id, context.policy)) return undefined;
  const hold = (cause: string, fix: string) =>
    notice("prune-held", `--prune would delete it, but ${cause}; ${fix}, or add --allow-restart ${id} to delete it`);
  if (accident) return hold(accident, "restore its descriptor");
  const unknown = settingsForUnknownApps(context).find(({ settings }) => settings.suspend);
  return unknown && hold(`the config suspends ${unknown.id}, which is not a known app`, "correct that id");
}

function holdServingFleet(id: string, { fleet }: AppState, apps: readonly App[], { policy }: PlanContext) {
  const mayBeServing = apps.some((app) => app.tasks.some((task) => isLive(task) || task.state === "unreachable"));
  if (!fleet || !mayBeServing || mayRestart(id, policy)) return undefined;
  const fact = "its descriptor is gone, but Spark applications use a fleet's port for as long as they run";
  return notice("restart-held", `${fact}; once they have ended, add --allow-restart ${id}`);
}

/** Names the agents that a fleet with no descriptor leaves uncovered. Spark still uses it, but nothing scales it. */
export function checkOrphanCoverage(id: string, { fleet, good }: AppState, context: PlanContext): Decision | undefined {
  const apps = appsInAnyLayout(id, context.marathon);
  if (!fleet || !good || context.scope === "sync" || apps.every(({ instances }) => instances === 0)) return undefined;
  const hosts = evaluateHosts({ spec: getAppSpec(good), apps, plannedTasks: new Map() }, context);
  const unserved = hosts.filter((host) => !host.ineligibleReason && !isUp(host));
  if (unserved.length === 0) return undefined;
  const fact = `it has no working task on ${formatList(hostnamesOf(unserved))}, and the operator does not manage it without its descriptor`;
  return notice(
    "unserved-agents",
    `${fact}; restore the descriptor, or delete the app with --prune --allow-restart ${id}`,
  );
}
