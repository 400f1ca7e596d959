/** A fleet as one Marathon app with `["hostname", "UNIQUE"]`, as in the published recipe. */

import { counted } from "../../../common/text.js";
import { traitsOf } from "../../../descriptor/traits.js";
import { acts, combine, type Decision, type PlanContext, put } from "../../context.js";
import { unusableRole } from "../../placement/roles.js";
import { isVacant } from "../../placement/survey.js";
import { maxUnavailable, openRollout } from "../../rollout/admission.js";
import { asDescriptor, complete, fleetDrift, keeping } from "../definition.js";
import type { Fleet, Layout, LayoutPlan } from "../layout.js";
import { cancel, DEPLOYING, isOverdue, lockOn, writeBlocker } from "../pending-writes.js";
import { tallyOf } from "../tally.js";
import { planCount, retire, type SingleFleet, spareOf } from "./count.js";
import { risksOf } from "./risks.js";
import { startRoll } from "./start-roll.js";
import { steerRoll } from "./steer-roll.js";

export const single: Layout = {
  appsOf(fleetId, marathon) {
    const app = marathon.apps.get(fleetId);
    return app ? [app] : [];
  },
  appIdFor: (fleetId) => fleetId,
  changes: (target, [app], marathon) => (app ? fleetDrift(target, app.definition, marathon.version) : []),
  descriptorOf: (_fleetId, app) => asDescriptor(app.definition),
  question(desired, [app]) {
    const incoming = openRollout(desired) && traitsOf(desired.target);
    return { traits: traitsOf(app?.definition ?? desired.target), incoming };
  },
  plan,
  release({ live: [live] }, context) {
    if (!live) return undefined;
    const { app, task } = live;
    const hold = writeBlocker(app.id, context);
    if (hold || lockOn(app, context)) return hold;
    return retire([task], "it moves to an app of its own", { app, tally: tallyOf(app, context.marathon) }, context);
  },
};

function plan(base: Fleet, context: PlanContext): LayoutPlan {
  const [app] = base.apps;
  if (!app) return writeBlocker(base.id, context) ?? create(base, context);

  const fleet = { ...base, app, tally: tallyOf(app, context.marathon), vacant: base.hosts.filter(isVacant) };
  const decision = writeBlocker(app.id, context) ?? decide(fleet, context);
  return { ...combine(decision, risksOf(fleet, context)), spare: spareOf(fleet) };
}

function create(fleet: Fleet, context: PlanContext): Decision {
  const refusal = unusableRole(fleet.id, traitsOf(fleet.target), context.marathon);
  if (refusal || context.mesos?.agents.length === 0) return refusal ?? {};
  const instances = fleet.hosts.filter(isVacant).length;
  const strategy = keeping(instances - maxUnavailable(fleet, context), instances);
  const each = instances > 0 ? "one for each eligible agent" : "since no agent can take one yet";
  const why = `create with ${counted(instances, "instance")}, ${each}`;
  return put(fleet, complete(fleet.target, instances, strategy), false, why);
}

function decide(fleet: SingleFleet, context: PlanContext): Decision {
  const { app } = fleet;
  const lock = lockOn(app, context);
  // A count forced over a roll would abandon it half done.
  if (lock?.action === "restart") return roll(fleet, context);

  const waiting = lock && isOverdue(lock, context.now) ? cancel(app, lock, "it is overdue") : DEPLOYING;
  // Until a retired task has ended, it still looks like one to count.
  if (lock && lock.own?.kind !== "put" && lock.own?.kind !== "scale") return waiting;

  const count = context.scope === "reconcile" ? planCount(fleet, context) : {};
  if (acts(count)) return combine(lock && cancel(app, lock, "another move cannot wait for it"), count);
  const decision = combine(count, roll(fleet, context));
  return lock && !acts(decision) ? combine(decision, waiting) : decision;
}

function roll(fleet: SingleFleet, context: PlanContext): Decision {
  const { rollout } = fleet.memory;
  if (!fleet.drifted) return rollout ? steerRoll(fleet, rollout, context) : {};
  const start = fleet.held ? {} : startRoll(fleet, context);
  if (acts(start) || !rollout || lockOn(fleet.app, context)?.action !== "restart") return start;
  // The target has to wait, and what fails in the earlier roll meanwhile is not its fault.
  const blameless = { ...fleet, memory: { ...fleet.memory, good: undefined } };
  return combine(steerRoll(blameless, rollout, context), start);
}
