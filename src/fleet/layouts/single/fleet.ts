/** A single-app fleet, with the count that its hosts call for. */

import { SECOND } from "../../../common/units.js";
import { getAppSpec } from "../../../descriptor/app-spec.js";
import type { App } from "../../model/cluster.js";
import type { PlanContext } from "../../model/context.js";
import { type Host, isVacant } from "../../placement/hosts.js";
import { checkResources } from "../../placement/resources.js";
import { usableRoles } from "../../placement/roles.js";
import { isOnTrial } from "../../rollout/model.js";
import { comparerFor } from "../compare.js";
import { countInstances, type InstanceCounts } from "../instance-counts.js";
import type { Fleet, RolloutOrder } from "../layout.js";

export type SingleFleet = Fleet & {
  readonly app: App;
  readonly counts: InstanceCounts;
  readonly vacant: readonly Host[];
  /** The hosts that need one more instance: vacant, just emptied, or about to get a new task beside their old one. */
  readonly needingInstance: readonly Host[];
  /** Hosts with a task, where Marathon would start another beside it. */
  readonly withRoomForSecond: readonly Host[];
  /** The stored definition is the last good one. */
  readonly storesGood: boolean;
};

/** An instance that has found no place for this long will find none until a task is stopped. */
const MAX_OFFER_WAIT = 45 * SECOND;

export function toSingleFleet(
  fleet: Fleet,
  app: App,
  order: RolloutOrder | undefined,
  context: PlanContext,
): SingleFleet {
  const { hosts, state } = fleet;
  const vacant = hosts.filter(isVacant);
  const emptied = hosts.filter(
    ({ hostname, live, ineligibleReason }) =>
      live.length === 0 && ineligibleReason?.code === "in-use" && state.rollout && isOnTrial(state.rollout, hostname),
  );
  const withRoomForSecond = hasFoundNoPlace(app, context.now) ? [] : hosts.filter(secondTaskRule(app, context));
  const replaced = new Set(fleet.drifted ? [] : order?.replace);
  const doubling = withRoomForSecond.filter((host) => replaced.has(host) && runsOnlyOld(host));
  return {
    ...fleet,
    app,
    counts: countInstances(app, context.marathon),
    vacant,
    needingInstance: [...vacant, ...emptied, ...doubling],
    withRoomForSecond,
    storesGood: state.good !== undefined && comparerFor(state.good, context).matches(app.definition),
  };
}

export function hasFoundNoPlace({ queue, version }: App, now: number): boolean {
  return queue.count > 0 && queue.delay === 0 && now - version >= MAX_OFFER_WAIT;
}

export function runsOnlyOld({ live }: Host): boolean {
  return live.length > 0 && live.every(({ outdated, condition }) => outdated && condition === "up");
}

/** UNIQUE counts only the tasks launched since the definition was stored. Beside an older one, only room decides. */
function secondTaskRule(app: App, { marathon }: PlanContext): (host: Host) => boolean {
  const spec = getAppSpec(app.definition);
  const demand = { spec, roles: usableRoles(spec, marathon), planned: [] };
  return ({ live, ineligibleReason, agents: [agent] }) =>
    live.length > 0 &&
    live.every(({ task }) => (task.version ?? app.version) < app.configVersion) &&
    !live.some(({ definition }) => getAppSpec(definition ?? app.definition).fixedPorts.some(isTaken)) &&
    !ineligibleReason &&
    agent !== undefined &&
    !checkResources(agent, demand);

  function isTaken(port: number): boolean {
    return spec.fixedPorts.includes(port);
  }
}

/** The count that gives each host its instance. Tasks about to leave are in it, so that they leave by name. */
export function neededInstances({ app, counts, needingInstance }: SingleFleet): number {
  const placed = counts.live + counts.killing;
  const countedUnreachable = Math.min(counts.unreachable.length, app.instances - placed - counts.pending.least);
  return placed + Math.max(0, countedUnreachable) + needingInstance.length;
}

export function spareInstances(fleet: SingleFleet): number {
  return Math.max(0, fleet.app.instances - neededInstances(fleet));
}
