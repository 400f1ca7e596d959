/** Decides whether a fleet's rollout begins in this pass, or why it may not begin or go on. */

import { pluralize } from "../common/text.js";
import type { AppDefinition } from "../descriptor/types.js";
import type { LiveTask } from "./coverage/health.js";
import { comparerFor } from "./layouts/compare.js";
import type { Fleet, Layout } from "./layouts/layout.js";
import { lockOn } from "./layouts/pending-writes.js";
import { type Decision, mayRestart, notice, type PlanContext } from "./model/context.js";
import { isUp, liveTasksOn } from "./placement/hosts.js";
import { checkAdmission } from "./rollout/admission.js";
import { activeRollout, beginRollout, fallbackOf, isProven } from "./rollout/lifecycle.js";
import { activeRestart } from "./rollout/restart.js";

type Admission = { readonly hold?: Decision; readonly decision?: Decision };

export function admitRollout(fleet: Fleet, layout: Layout, context: PlanContext): Admission {
  const { apps, hosts, state } = fleet;
  const isDrifted = fleet.drifted !== undefined;
  const outdated = liveTasksOn(hosts).filter((live) => live.outdated);
  const definition = outdated.find((live) => live.condition === "up" && live.definition)?.definition;
  const healthyOldDescriptor = definition && layout.descriptorOf(fleet.id, definition);

  // An edit in Marathon interrupts a requested restart, which begins again once the edit is undone.
  if (activeRollout(fleet) && !(isDrifted && activeRestart(fleet))) {
    // The old tasks may have been only starting when the rollout began.
    const decision = { stateChanges: { good: state.good ?? healthyOldDescriptor } };
    return { hold: isDrifted ? checkAdmission(fleet, apps, context) : undefined, decision };
  }

  // A deleted fleet comes back with a canary, unless its target is the last good definition.
  const needsDefinition = isDrifted || (apps.length === 0 && fallbackOf(fleet) !== undefined);
  if (
    !needsDefinition &&
    !state.rollout &&
    !hasOwnRoll(fleet, context) &&
    !mayReplaceLeftovers(outdated, fleet, context)
  ) {
    return { decision: withoutRollout(fleet, outdated) };
  }
  const hold = needsDefinition || outdated.length > 0 ? checkAdmission(fleet, apps, context) : undefined;
  if (hold) return { hold };
  const good =
    healthyOldDescriptor && hasEndedBetweenPasses(healthyOldDescriptor, fleet, context)
      ? healthyOldDescriptor
      : (state.good ?? healthyOldDescriptor);
  return {
    decision: { stateChanges: { good, rollout: beginRollout(fleet, hosts, context.now), probation: undefined } },
  };
}

/** Whether Marathon is running a roll that the operator began, or was told to take over. */
function hasOwnRoll({ apps }: Fleet, context: PlanContext): boolean {
  return apps.map((app) => lockOn(app, context)).some((lock) => lock?.own && lock.action === "restart");
}

/** Tasks that somebody's abandoned roll has left are replaced unasked only by a definition that is known to work. */
function mayReplaceLeftovers(outdated: readonly LiveTask[], fleet: Fleet, { policy }: PlanContext): boolean {
  if (outdated.length === 0) return false;
  return (isProven(fleet) && outdated.every((live) => live.definition)) || mayRestart(fleet.id, policy);
}

/** With no rollout due, a target that is seen working becomes the last good definition. */
function withoutRollout({ id, hosts, target }: Fleet, outdated: readonly LiveTask[]): Decision {
  if (outdated.length === 0) return hosts.some(isUp) ? { stateChanges: { good: target } } : {};
  const fact = `an abandoned roll has left ${pluralize(outdated.length, "task")} on an old configuration`;
  return notice("outdated-tasks", `${fact}; run with --wait --allow-restart ${id} to replace them one by one`);
}

/** With no daemon, no pass may have seen the previous rollout end, although every host has long run its definition. */
function hasEndedBetweenPasses(healthyOldDescriptor: AppDefinition, fleet: Fleet, context: PlanContext): boolean {
  if (!fleet.state.rollout || fleet.isUndo || isProven(fleet)) return false;
  const { policy, now } = context;
  const { matches } = comparerFor(healthyOldDescriptor, context);
  const hasPassed = ({ task, definition }: LiveTask) =>
    now - (task.startedAt ?? now) >= policy.rollout.canary && matches(definition);
  return fleet.hosts.every((host) => (host.ineligibleReason || isUp(host)) && host.live.every(hasPassed));
}
