/** Whether a change of definition may begin. */

import { formatList } from "../../common/text.js";
import { atLeast } from "../../common/version.js";
import { getAppSpec, hasPersistentVolume } from "../../descriptor/app-spec.js";
import { waitForDependencies } from "../apps/dependencies.js";
import { checkShedLimit } from "../coverage/departures.js";
import type { App } from "../model/cluster.js";
import { type Decision, type DesiredApp, mayRestart, notice, type PlanContext } from "../model/context.js";
import { checkDefaultRoles } from "../placement/default-roles.js";
import { evaluateHosts, hostnamesOf, isExcluded } from "../placement/hosts.js";
import { checkRoleUsable } from "../placement/roles.js";
import { protectsTasks, settingsForUnknownApps } from "../safety/unknown-names.js";
import { activeRollout } from "./lifecycle.js";

/** Says why this app may not be restarted now: a pause, a faulty source, the config or a dependency. */
export function checkRestartAllowed(desired: DesiredApp, context: PlanContext): Decision | undefined {
  if (activeRollout(desired) || (desired.isUndo && desired.state.rollout)) return undefined;
  // A host that an unfinished rollout has taken down is repaired all the same, and the engine spares the others.
  if (desired.state.paused && !(desired.state.fleet && desired.state.rollout)) {
    return notice("roll-held", "a change waits until the rollout is resumed");
  }
  if (context.sourceProblem) {
    return notice("roll-held", "it differs from descriptors that may be out of date; fix their source first");
  }
  const unknownApp = settingsForUnknownApps(context).find(protectsTasks);
  if ((desired.policy.holdRestarts || unknownApp) && !mayRestart(desired.id, context.policy)) {
    const cause = desired.policy.holdRestarts
      ? "holds restarts"
      : `may mean it with the settings under ${unknownApp?.id}`;
    const fix = `run with --allow-restart ${desired.id} when it suits`;
    return notice("restart-held", `a change would restart its tasks, and the config ${cause}; ${fix}`);
  }
  return desired.isUndo ? undefined : waitForDependencies(desired.target, context);
}

/** Says why a rollout of the fleet's target may not begin or go on. */
export function checkAdmission(fleet: DesiredApp, apps: readonly App[], context: PlanContext): Decision | undefined {
  const spec = getAppSpec(fleet.target);
  const refusal = checkRoleUsable(fleet.id, spec, context.marathon) ?? checkRestartAllowed(fleet, context);
  if (refusal || fleet.isUndo) return refusal;
  const forVolumes = checkPersistentVolumes(fleet, apps, context);
  if (forVolumes) return forVolumes;

  const query = { spec, apps, plannedTasks: new Map(), replacing: true };
  const hosts = evaluateHosts(query, context);
  const serving = hosts.filter((host) => host.live.length > 0);
  const fitsNowhere = hosts.every((host) => host.ineligibleReason);
  const excludesEveryHost = serving.length > 0 && hosts.every(isExcluded);
  // A host that joins later gets the definition, so one that excludes every host must at least fit on them.
  const tried = excludesEveryHost ? evaluateHosts({ ...query, spec: { ...spec, constraints: [] } }, context) : hosts;
  const tooSmall = (fitsNowhere ? tried : serving).filter(
    ({ ineligibleReason }) => ineligibleReason && NO_ROOM_REASONS.has(ineligibleReason.code),
  );
  if (tooSmall[0]) {
    const fact = `the new definition could not be placed on ${formatList(hostnamesOf(tooSmall))}`;
    return notice("roll-refused", `${fact}: ${tooSmall[0].ineligibleReason?.message}`);
  }
  if (fitsNowhere && !excludesEveryHost) {
    const [first] = serving;
    const example = first ? `; on ${first.hostname}, ${first.ineligibleReason?.message}` : "";
    return notice("roll-held", `the rollout starts once an agent can take a task, which shows that it fits${example}`);
  }
  const excluded = { leaving: hostnamesOf(serving.filter(isExcluded)), size: serving.length };
  return checkShedLimit(fleet.id, excluded, context.policy) ?? checkDefaultRoles(spec, apps, context);
}

/** Only a host's own app on Marathon 1.8 or later can be stopped and started again with its persistent volume. */
function checkPersistentVolumes(
  { target }: DesiredApp,
  apps: readonly App[],
  { marathon }: PlanContext,
): Decision | undefined {
  const [app] = apps;
  if (!app || ![target, ...apps.map(({ definition }) => definition)].some(hasPersistentVolume)) return undefined;
  if (getAppSpec(target).layout === "single") {
    const cause = "in a single app, replacing a task by name would destroy its persistent volume";
    const count = `commit "instances": ${app.instances} and an upgradeStrategy`;
    return notice("roll-refused", `${cause}; ${count}, and then set "fleet": false for it, so that Marathon rolls it`);
  }
  if (atLeast(marathon.version, 1, 8)) return undefined;
  const cause = "before 1.8, Marathon lists a stopped task with a persistent volume as starting, so it would stay down";
  return notice("roll-refused", `${cause}; make the same change to each host's app in Marathon`);
}

const NO_ROOM_REASONS = new Set(["in-use", "insufficient-resources", "port-missing", "reservations-hidden", "spread"]);
