/** The stored record of a fleet's rollout: how it begins, and how each of the engine's steps changes it. */

import { formatList, pluralize } from "../../common/text.js";
import { formatDuration } from "../../common/units.js";
import { getAppSpec } from "../../descriptor/app-spec.js";
import { fingerprint } from "../../descriptor/drift.js";
import type { AppDefinition } from "../../descriptor/types.js";
import { combine, type Decision, type DesiredApp, notice, type PlanContext } from "../model/context.js";
import type { Rollout } from "../model/state.js";
import { type Host, hostnamesOf, isUp } from "../placement/hosts.js";
import type { RolloutStep } from "./engine.js";
import { isOnProbation, type RolloutInput } from "./model.js";

/** The rollout of the app's present target, if it has begun. */
export function activeRollout({ state, fingerprint }: DesiredApp): Rollout | undefined {
  return state.rollout?.fingerprint === fingerprint ? state.rollout : undefined;
}

/** The last good definition is the last one that passed a canary. */
export function isProven({ state: { good }, fingerprint: target }: DesiredApp): boolean {
  return good !== undefined && fingerprint(good) === target;
}

export function canUndo(desired: DesiredApp): boolean {
  return desired.state.good !== undefined && !isProven(desired);
}

/** The last good definition, while the target is not proven and the fleet's layout can run it. */
export function fallbackOf(desired: DesiredApp): AppDefinition | undefined {
  const { good } = desired.state;
  return good && canUndo(desired) && getAppSpec(good).layout === getAppSpec(desired.target).layout ? good : undefined;
}

/** The hosts that an unfinished rollout has broken still count as serving, so that the new rollout repairs them. */
export function beginRollout({ state, fingerprint }: DesiredApp, hosts: readonly Host[], now: number): Rollout {
  if (state.probation?.fingerprint === fingerprint) return { ...state.probation, startedAt: now };
  const unfinished = state.rollout ?? state.probation;
  const serving = new Set([...(unfinished?.serving ?? []), ...hostnamesOf(hosts.filter(isUp))]);
  // A host on trial may look well while the write that restarts it is still on its way.
  const trial = Object.fromEntries(Object.keys(unfinished?.trial ?? {}).map((hostname) => [hostname, now]));
  return { fingerprint, startedAt: now, serving: [...serving], done: 0, progressAt: now, trial };
}

export function recordStep(desired: DesiredApp, step: RolloutStep, { policy, now }: PlanContext): Decision {
  const { target, state } = desired;
  const previous = isProven(desired) ? step.rollout.previous : state.good;
  if (step.outcome === "failed") {
    const rejected = { fingerprint: desired.fingerprint, reason: step.reason, at: now };
    return { stateChanges: { rejected, good: previous, rollout: step.rollout, probation: undefined } };
  }
  const [good, rollout] = step.proven ? [target, { ...step.rollout, previous }] : [state.good, step.rollout];
  if (step.outcome === "rolling" && state.rollout) return { stateChanges: { good, rollout } };
  const probation = previous && isOnProbation(rollout, policy.rollout, now) ? rollout : undefined;
  return { stateChanges: { good, rollout: undefined, probation } };
}

export function describeStep(
  step: RolloutStep,
  { hosts, limits }: RolloutInput,
  { incompleteObservation }: PlanContext,
): Decision {
  if (incompleteObservation) return notice("roll-held", `the rollout waits: ${incompleteObservation}`);
  const toGo = hosts.filter((host) => host.outdated);
  const onTrial = Object.keys(step.rollout.trial);
  const awaited = step.proven ? formatList(onTrial) : `a canary to stay healthy for ${formatDuration(limits.canary)}`;
  const pace = `${pluralize(toGo.length, "host")} to go, ${limits.maxUnavailable} at a time`;
  const progress = notice(
    "rolling",
    `${step.rollout.restart ? "a requested restart has " : ""}${pace}${awaited && `; waiting for ${awaited}`}`,
  );
  const [first] = toGo;
  if (!first?.hold || onTrial.length > 0 || !toGo.every((host) => host.hold)) return progress;
  const fact = `the rollout waits only for ${formatList(hostnamesOf(toGo))}`;
  return combine(progress, notice("roll-held", `${fact}; on ${first.hostname}, ${first.hold.message}`));
}
