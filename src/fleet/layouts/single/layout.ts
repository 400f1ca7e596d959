/** A fleet as one Marathon app with `["hostname", "UNIQUE"]`, as in the published recipe. */

import { pluralize } from "../../../common/text.js";
import { atLeast } from "../../../common/version.js";
import { getAppSpec, hasPersistentVolume } from "../../../descriptor/app-spec.js";
import type { AppDefinition } from "../../../descriptor/types.js";
import { planDepartures } from "../../coverage/departures.js";
import {
  combine,
  type Decision,
  type DesiredApp,
  hasActions,
  type PlanContext,
  putDefinition,
} from "../../model/context.js";
import { isVacant } from "../../placement/hosts.js";
import { checkRoleUsable } from "../../placement/roles.js";
import { activeRollout, fallbackOf } from "../../rollout/lifecycle.js";
import { guardActions } from "../../safety/guard.js";
import { asDescriptor, definitionToSend, strategyThatKeeps } from "../definition.js";
import { countInstances, scaleUpToSurplus } from "../instance-counts.js";
import { awaitsOffer, mayRefillQueue } from "../launch-queue.js";
import type { Fleet, Layout, LayoutPlan, RolloutOrder } from "../layout.js";
import { cancelDeployment, DEPLOYING, isOverdue, isRetiredButListed, lockOn, writeBlocker } from "../pending-writes.js";
import { restartUnresponsive } from "../removal.js";
import { bypassOldSpares, refillQueue, reportSpares, resetDelay, scaleUp } from "./count.js";
import { neededInstances, type SingleFleet, spareInstances, toSingleFleet } from "./fleet.js";
import {
  evictBlacklisted,
  makeRoom,
  retireDeparted,
  retireDuplicates,
  retireTasks,
  unwantedTasks,
  wipeOldFailure,
  wipeStale,
  wipeUnkillable,
} from "./removals.js";
import { endMarathonRoll, replaceTasks, storeDefinition } from "./replace.js";
import { risksOf } from "./risks.js";

export const single: Layout = {
  appsOf(fleetId, marathon) {
    const app = marathon.apps.get(fleetId);
    return app ? [app] : [];
  },
  appIdFor: (fleetId) => fleetId,
  descriptorOf: (_fleetId, definition) => asDescriptor(definition),
  query: (desired, [app]) => ({ spec: getAppSpec(app?.definition ?? firstDefinition(desired)) }),
  plan,
  vacateHost({ live: [live] }, context) {
    if (!live) return undefined;
    const { app, task } = live;
    const hold = writeBlocker(app.id, context);
    if (hold || lockOn(app, context)) return hold;
    const counts = countInstances(app, context.marathon);
    return wipeUnkillable({ app }, context) ?? retireTasks([task], "it moves to an app of its own", { app, counts });
  },
};

function plan(base: Fleet, order: RolloutOrder | undefined, context: PlanContext): LayoutPlan {
  const [app] = base.apps;
  if (!app) return writeBlocker(base.id, context) ?? createApp(base, context);

  const fleet = toSingleFleet(base, app, order, context);
  const history = [...app.history, { from: app.configVersion, until: app.version, definition: app.definition }];
  const decision = writeBlocker(app.id, context) ?? planExistingApp(fleet, order, context);
  return { ...combine(decision, risksOf(fleet, context), { stateChanges: { history } }), spare: spareInstances(fleet) };
}

/** A fleet that was deleted comes back with its last good definition, unless the rollout of its target may begin. */
function firstDefinition(desired: DesiredApp): AppDefinition {
  return activeRollout(desired) ? desired.target : (fallbackOf(desired) ?? desired.target);
}

function createApp(fleet: Fleet, context: PlanContext): Decision {
  const definition = firstDefinition(fleet);
  const refusal = checkRoleUsable(fleet.id, getAppSpec(definition), context.marathon);
  if (refusal || context.mesos?.agents.length === 0) return refusal ?? {};
  const instances = fleet.hosts.filter(isVacant).length;
  const strategy = strategyThatKeeps(instances - 1, instances);
  const each = instances > 0 ? "one for each eligible agent" : "since no agent can take one yet";
  const why = `create with ${pluralize(instances, "instance")}, ${each}`;
  return putDefinition(fleet, { app: definitionToSend(definition, instances, strategy), force: false }, why);
}

function planExistingApp(fleet: SingleFleet, order: RolloutOrder | undefined, context: PlanContext): Decision {
  const { app } = fleet;
  const lock = lockOn(app, context);
  // Only Marathon's own roll can give a task with a persistent volume a new definition.
  if (lock?.action === "restart")
    return hasPersistentVolume(app.definition) ? DEPLOYING : endMarathonRoll(fleet, lock, context);

  const overdue = lock && isOverdue(lock, context.now) && !needsQueue(fleet, order, context);
  const waiting = lock && (overdue ? cancelDeployment(app, lock, "it is overdue") : DEPLOYING);
  // Until a retired task has ended, it still looks like one to count.
  const retiring = app.tasks.some((task) => task.state === "killing" || isRetiredButListed(task, context));
  if (lock?.own?.kind === "retire" && retiring) {
    return isOverdue(lock, context.now) ? cancelDeployment(app, lock, "it is overdue") : DEPLOYING;
  }

  const move = nextMove(fleet, order, context);
  if (!hasActions(move)) return combine(move, waiting);
  const forced = move.actions?.[0]?.call.kind === "put";
  return combine(lock && !forced ? cancelDeployment(app, lock, "the next change cannot wait for it") : undefined, move);
}

/** Before 1.8 a cancel empties the queue, where a host that was just replaced has its new task. */
function needsQueue(
  { app, needingInstance }: SingleFleet,
  order: RolloutOrder | undefined,
  context: PlanContext,
): boolean {
  return order ? needingInstance.length > 0 : awaitsOffer(app, needingInstance, context);
}

/** From 1.8 on, a retired task no longer counts, even while Marathon cannot kill it and lists it as running. */
function countDecommissioned({ app }: SingleFleet, context: PlanContext): number {
  if (!atLeast(context.marathon.version, 1, 8)) return 0;
  return app.tasks.filter((task) => isRetiredButListed(task, context)).length;
}

/** Makes at most one move in a pass, because each changes the numbers that the next one depends on. */
function nextMove(fleet: SingleFleet, order: RolloutOrder | undefined, context: PlanContext): Decision {
  const { app, hosts, counts } = fleet;
  const reconciling = context.scope === "reconcile";
  if (!reconciling && !order) return {};
  const mayRemove = reconciling && !context.incompleteObservation;
  const { due, decision } = planDepartures(
    {
      leaving: hosts.filter((host) => unwantedTasks(host, fleet).length > 0),
      size: counts.live + counts.unreachable.length,
    },
    fleet,
    context,
  );
  const rules = [
    () => !context.incompleteObservation && wipeUnkillable(fleet, context),
    () =>
      scaleUpToSurplus(
        app,
        { ...counts, live: counts.live - countDecommissioned(fleet, context) },
        neededInstances(fleet),
      ),
    () => wipeStale(fleet, context),
    () => mayRemove && makeRoom(fleet, context),
    // This comes before the scale-up, so that a new host does not start a definition that is being given up.
    () => order && !fleet.storesGood && storeDefinition(fleet, order, context),
    () => scaleUp(fleet),
    () => order && storeDefinition(fleet, order, context),
    () => (order || mayRefillQueue(app, fleet.vacant, fleet, context)) && refillQueue(fleet, context),
    () => bypassOldSpares(fleet, context),
    () => order && replaceTasks(fleet, order, context),
    () => mayRemove && !fleet.state.rollout && wipeOldFailure(fleet),
    () => mayRemove && (evictBlacklisted(fleet, context) ?? retireDuplicates(fleet) ?? retireDeparted(due, fleet)),
    () => mayRemove && restartUnresponsive(app, context),
    () => resetDelay(fleet),
  ];
  const decided = reconciling ? [decision] : [];
  for (const rule of rules) {
    // If the guard holds a move, its notice is kept and the next rule is tried.
    const move = guardActions(rule() || undefined, { ...fleet, kind: "fleet" }, context);
    decided.push(move);
    if (hasActions(move)) return combine(...decided);
  }
  return combine(...decided, reportSpares(fleet, context));
}
