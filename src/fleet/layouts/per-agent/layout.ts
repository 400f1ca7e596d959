/** A fleet as one pinned Marathon app for each host. */

import { traitsOf } from "../../../descriptor/traits.js";
import type { AppDefinition } from "../../../descriptor/types.js";
import type { Action } from "../../action.js";
import { combine, type DesiredApp, notice, type PlanContext } from "../../context.js";
import { unusableRole } from "../../placement/roles.js";
import { canGoBack, openRollout } from "../../rollout/admission.js";
import { fleetDrift } from "../definition.js";
import type { Fleet, Layout, LayoutPlan } from "../layout.js";
import { removeApp } from "../removal.js";
import { cover } from "./coverage.js";
import { isPinnedId, pin, pinnedId, pinOf, unpin } from "./pinning.js";
import { rollOut, standingOf } from "./rollout.js";

/** At 100 running deployments Marathon refuses every write, from anybody. */
const MAX_DEPLOYMENTS = { fleet: 25, cluster: 75 };

export const perAgent: Layout = {
  appsOf: (fleetId, marathon) => [...marathon.apps.values()].filter(({ id }) => isPinnedId(fleetId, id)),
  appIdFor: pinnedId,
  changes(target, apps, marathon) {
    for (const { id, definition, tasks } of apps) {
      const hostname = pinOf(definition) ?? tasks[0]?.hostname ?? "";
      const changes = fleetDrift(pin(target, id, hostname), definition, marathon.version);
      if (changes.length > 0) return changes;
    }
    return [];
  },
  descriptorOf: (fleetId, app) => unpin(fleetId, app.definition),
  question: (subject, apps, drifted) => ({
    traits: traitsOf(drifted && !openRollout(subject) ? lastGood(subject) : subject.target),
    hostnames: apps.flatMap(({ definition }) => pinOf(definition) ?? []),
  }),
  plan,
  release: ({ live: [live] }, context) => live && removeApp(live.app, "its host moves to the single app", context),
};

function lastGood({ memory: { good }, target }: DesiredApp): AppDefinition {
  return good && traitsOf(good).layout === "per-agent" ? good : target;
}

function plan(fleet: Fleet, context: PlanContext): LayoutPlan {
  const refusal = fleet.apps.length === 0 && unusableRole(fleet.id, traitsOf(fleet.target), context.marathon);
  if (refusal) return refusal;

  const seats = fleet.hosts.map((host) => {
    const appId = pinnedId(fleet.id, host.hostname);
    return { host, appId, app: context.marathon.apps.get(appId) };
  });
  const standing = standingOf(fleet, seats, context);
  const { rollout } = fleet.memory;
  const steps = rollout && rollOut(fleet, standing, rollout, context);
  // A rollout that ran out of hosts has ended without proving anything.
  const trusted = standing.proven || !canGoBack(fleet);
  const { moves, decision } = cover(fleet, seats, trusted ? fleet.target : lastGood(fleet), context);

  // Covering a host is more urgent than updating one, but an update replaces any other move for its own app.
  const updated = new Set(steps?.actions?.map(({ subject }) => subject));
  const others = moves.filter((_, index) => !updated.has(seats[index]?.appId ?? ""));
  const wanted = combine(decision, combine(...others), steps);
  const actions = withinLimit(wanted.actions, fleet, context);
  const limit = actions.length < wanted.actions.length ? AT_LIMIT : undefined;
  return { ...combine(wanted, limit), actions, behind: steps?.waiting, needsHistory: steps?.needsHistory };
}

const AT_LIMIT = notice(
  "deployment-limit",
  "more hosts wait for running deployments to end; if that lasts, look for stuck ones in Marathon's /v2/deployments",
);

function withinLimit(actions: readonly Action[], { apps }: Fleet, { marathon }: PlanContext): Action[] {
  const running = apps.filter((app) => app.deployments.length > 0).length;
  let room = Math.min(MAX_DEPLOYMENTS.fleet - running, MAX_DEPLOYMENTS.cluster - marathon.deploymentCount);
  const postponed = new Set(
    actions.filter((action) => startsDeployment(action) && room-- <= 0).map(({ subject }) => subject),
  );
  return actions.filter(({ subject }) => !postponed.has(subject));
}

/** A forced write takes the place of the deployment that it cancels. */
export function startsDeployment({ call }: Action): boolean {
  return call.kind === "put" ? !call.force : call.kind === "scale" || call.kind === "delete";
}
