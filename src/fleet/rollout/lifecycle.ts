/** Opens a fleet's rollout, and turns each of the engine's steps into what is stored and said. */

import { counted, someOf } from "../../common/text.js";
import { formatDuration } from "../../common/units.js";
import { fingerprint } from "../../descriptor/drift.js";
import { traitsOf } from "../../descriptor/traits.js";
import type { AppDefinition } from "../../descriptor/types.js";
import { combine, type Decision, type DesiredApp, mayRestart, notice, type PlanContext } from "../model/context.js";
import type { Rollout } from "../model/state.js";
import { type Host, hostnamesOf, isUp, liveTasksOn } from "../placement/hosts.js";
import type { RolloutStep } from "./engine.js";
import { isOnProbation, type RolloutInput } from "./model.js";

/** The rollout of the app's present target, if it has been let begin. */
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
  return good && canUndo(desired) && traitsOf(good).layout === traitsOf(desired.target).layout ? good : undefined;
}

/** Over an unfinished rollout, the hosts that it broke still count as served: they are this one's to repair. */
export function beginRollout({ state, fingerprint }: DesiredApp, hosts: readonly Host[], now: number): Rollout {
  if (state.probation?.fingerprint === fingerprint) return { ...state.probation, startedAt: now };
  const unfinished = state.rollout ?? state.probation;
  const serving = new Set([...(unfinished?.serving ?? []), ...hostnamesOf(hosts.filter(isUp))]);
  // A host on trial may look well while the write that restarts it is still on its way.
  const trial = Object.fromEntries(Object.keys(unfinished?.trial ?? {}).map((hostname) => [hostname, now]));
  return { fingerprint, startedAt: now, serving: [...serving], done: 0, progressAt: now, trial };
}

type FleetFacts = {
  readonly hosts: readonly Host[];
  /** What Marathon stores or does calls for a rollout, whatever the tasks run. */
  readonly due: boolean;
  /** Another definition than the target, that some host is served by, and whether all have long been. */
  readonly working?: { readonly descriptor: AppDefinition; readonly everywhere: boolean };
};

/** Opens a rollout where one is due. Where none is, a definition that is seen working becomes the last good one. */
export function beginIfDue(desired: DesiredApp, { hosts, due, working }: FleetFacts, context: PlanContext): Decision {
  const { id, state, target } = desired;
  const outdated = liveTasksOn(hosts).filter((live) => live.outdated);
  const expected = isProven(desired) && outdated.every((live) => live.definition);
  if (due || state.rollout || (outdated.length > 0 && (expected || mayRestart(id, context.policy)))) {
    // With no daemon, the end of the previous rollout may have passed unseen.
    const endedUnseen = state.rollout && working?.everywhere && !desired.isUndo && !isProven(desired);
    const good = endedUnseen ? working.descriptor : (state.good ?? working?.descriptor);
    return { stateChanges: { good, rollout: beginRollout(desired, hosts, context.now), probation: undefined } };
  }
  if (outdated.length === 0) return hosts.some(isUp) ? { stateChanges: { good: target } } : {};
  const fact = `an abandoned roll has left ${counted(outdated.length, "task")} on an old configuration`;
  return notice("outdated-tasks", `${fact}; run with --wait --allow-restart ${id} to replace them one by one`);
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
  const awaited = step.proven ? someOf(onTrial) : `a canary to stay healthy for ${formatDuration(limits.canary)}`;
  const pace = `${counted(toGo.length, "host")} to go, ${limits.maxUnavailable} at a time`;
  const progress = notice(
    "rolling",
    `${step.rollout.restart ? "a requested restart has " : ""}${pace}${awaited && `; waiting for ${awaited}`}`,
  );
  const [first] = toGo;
  if (!first?.hold || onTrial.length > 0 || !toGo.every((host) => host.hold)) return progress;
  const fact = `the rollout waits only for ${someOf(toGo.map(({ hostname }) => hostname))}`;
  return combine(progress, notice("roll-held", `${fact}; on ${first.hostname}, ${first.hold.message}`));
}
