/** What the `rollout` commands store for the next pass to act on. Each returns the app's new state and a message. */

import { OperationError, UsageError } from "../common/errors.js";
import { formatList } from "../common/text.js";
import { hasPersistentVolume } from "../descriptor/app-spec.js";
import type { AppState, Rollout } from "../fleet/model/state.js";
import { recordCancelledRestart } from "../fleet/rollout/history.js";

export type RolloutRequest = (
  app: { id: string; state: AppState },
  now: number,
) => { state: AppState; message: string };

export function pause(reason: string | undefined): RolloutRequest {
  return ({ id, state }, now) => {
    const paused = { since: state.paused?.since ?? now, reason: reason ?? state.paused?.reason };
    const effect = state.fleet
      ? "No healthy task is restarted, and agents are still covered."
      : "No change is applied, but a deployment that Marathon has begun goes on.";
    return { state: { ...state, paused }, message: `${id} is paused. ${effect}` };
  };
}

export const resume: RolloutRequest = ({ id, state }, now) => {
  if (!state.paused) return { state, message: `${id} is not paused.` };
  const rollout = state.rollout && { ...state.rollout, resumedAt: now };
  return { state: { ...state, paused: undefined, rollout }, message: `${id} is resumed, from the next pass on.` };
};

export const retry: RolloutRequest = ({ id, state }, now) => {
  const { rejected, restart, rollout } = state;
  // If both a descriptor and a restart have failed, the later of the two is retried.
  const restartFailedLast = restart?.failure !== undefined && state.rollouts?.at(-1)?.kind === "restart";
  if (rejected && !restartFailedLast) {
    const next = rollout?.fingerprint === rejected.fingerprint ? withNewDeadlines(rollout, now) : rollout;
    const message = `The rejected descriptor of ${id} is tried again, ${whenItStarts(state)}.`;
    return { state: { ...state, rejected: undefined, rollout: next }, message };
  }
  if (!restart?.failure) return { state, message: `${id} has no rejected descriptor and no failed restart.` };
  const message = `The restart of ${id} goes on with the hosts that are left, ${whenItStarts(state)}.`;
  return { state: { ...state, restart: { ...restart, failure: undefined } }, message };
};

/** Neither the failures of the first attempt nor the time since then are to count against the second. */
function withNewDeadlines(rollout: Rollout, now: number): Rollout {
  const trial = Object.fromEntries(Object.keys(rollout.trial).map((hostname) => [hostname, now]));
  return { ...rollout, startedAt: now, progressAt: now, trial, failed: [] };
}

export function restart(hosts: readonly string[] | undefined): RolloutRequest {
  return ({ id, state }, now) => {
    if (!state.fleet) throw new UsageError(`${id} is not a fleet, so Marathon rolls it; use Marathon's own Restart`);
    if (state.good && hasPersistentVolume(state.good)) {
      throw new UsageError(`${id} has persistent volumes, which a restart by name can destroy; use Marathon's Restart`);
    }
    if (state.restart && !state.restart.failure) {
      throw new OperationError(`a restart of ${id} has not ended yet; wait for it, or drop it with --cancel`);
    }
    const what = hosts ? `on ${formatList(hosts)}` : "on every host";
    return {
      state: { ...state, restart: { requestedAt: now, hosts } },
      message: `${id} restarts ${what}, canary first, ${whenItStarts(state)}.`,
    };
  };
}

export const cancelRestart: RolloutRequest = ({ id, state }, now) => {
  if (!state.restart) return { state, message: `${id} has no restart to cancel.` };
  const rollout = state.rollout?.restart ? undefined : state.rollout;
  return {
    state: recordCancelledRestart({ ...state, restart: undefined, rollout }, now),
    message: `The restart of ${id} is cancelled.`,
  };
};

function whenItStarts({ paused }: AppState): string {
  return paused ? "once it is resumed" : "from the next pass on";
}
