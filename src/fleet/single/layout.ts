/** A fleet as one Marathon app with `["hostname", "UNIQUE"]`, as in the published recipe. */

import { counted } from "../../common/text.js";
import { traitsOf } from "../../descriptor/traits.js";
import { asDescriptor, complete, fleetDrift, keeping } from "../definition.js";
import type { Fleet, Layout, LayoutPlan } from "../layout.js";
import { cancel, DEPLOYING, handsOff, isOverdue, lockOn } from "../ledger.js";
import { unusableRole } from "../placement/roles.js";
import { isVacant } from "../placement/survey.js";
import { maxUnavailable, openRollout } from "../rollout.js";
import { acts, combine, type Decision, put, type Situation } from "../situation.js";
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
  question(subject, [app]) {
    const incoming = openRollout(subject) && traitsOf(subject.target);
    return { traits: traitsOf(app?.definition ?? subject.target), incoming };
  },
  plan,
  release({ live: [live] }, situation) {
    if (!live) return undefined;
    const { app, task } = live;
    const hold = handsOff(app.id, situation);
    if (hold || lockOn(app, situation)) return hold;
    return retire([task], "it moves to an app of its own", { app, tally: tallyOf(app, situation.marathon) }, situation);
  },
};

function plan(base: Fleet, situation: Situation): LayoutPlan {
  const [app] = base.apps;
  if (!app) return handsOff(base.id, situation) ?? create(base, situation);

  const fleet = { ...base, app, tally: tallyOf(app, situation.marathon), vacant: base.hosts.filter(isVacant) };
  const decision = handsOff(app.id, situation) ?? decide(fleet, situation);
  return { ...combine(decision, risksOf(fleet, situation)), spare: spareOf(fleet) };
}

function create(fleet: Fleet, situation: Situation): Decision {
  const refusal = unusableRole(fleet.id, traitsOf(fleet.target), situation.marathon);
  if (refusal || situation.mesos?.agents.length === 0) return refusal ?? {};
  const instances = fleet.hosts.filter(isVacant).length;
  const strategy = keeping(instances - maxUnavailable(fleet, situation), instances);
  const each = instances > 0 ? "one for each eligible agent" : "since no agent can take one yet";
  const why = `create with ${counted(instances, "instance")}, ${each}`;
  return put(fleet, complete(fleet.target, instances, strategy), false, why);
}

function decide(fleet: SingleFleet, situation: Situation): Decision {
  const { app } = fleet;
  const lock = lockOn(app, situation);
  // A count forced over a roll would abandon it half done.
  if (lock?.action === "restart") return roll(fleet, situation);

  const waiting = lock && isOverdue(lock, situation.now) ? cancel(app, lock, "it is overdue") : DEPLOYING;
  // Until a retired task has ended, it still looks like one to count.
  if (lock && lock.own?.kind !== "put" && lock.own?.kind !== "scale") return waiting;

  const count = situation.scope === "reconcile" ? planCount(fleet, situation) : {};
  if (acts(count)) return combine(lock && cancel(app, lock, "another move cannot wait for it"), count);
  const decision = combine(count, roll(fleet, situation));
  return lock && !acts(decision) ? combine(decision, waiting) : decision;
}

function roll(fleet: SingleFleet, situation: Situation): Decision {
  const { rollout } = fleet.memory;
  if (!fleet.drifted) return rollout ? steerRoll(fleet, rollout, situation) : {};
  const start = fleet.held ? {} : startRoll(fleet, situation);
  if (acts(start) || !rollout || lockOn(fleet.app, situation)?.action !== "restart") return start;
  // The target has to wait, and what fails in the earlier roll meanwhile is not its fault.
  const blameless = { ...fleet, memory: { ...fleet.memory, good: undefined } };
  return combine(steerRoll(blameless, rollout, situation), start);
}
