/** What the `rollout` commands store for the next pass to act on. Each gives the app's new memory, and what to say. */

import { OperationError, UsageError } from "../common/errors.js";
import { someOf } from "../common/text.js";
import { hasPersistentVolume } from "../descriptor/traits.js";
import type { AppMemory, Rollout } from "../fleet/memory.js";
import { recordCancelledRestart } from "../fleet/rollout/history.js";

export type Request = (app: { id: string; memory: AppMemory }, now: number) => { memory: AppMemory; message: string };

export function pause(reason: string | undefined): Request {
  return ({ id, memory }, now) => {
    const paused = { since: memory.paused?.since ?? now, reason: reason ?? memory.paused?.reason };
    const effect = memory.fleet
      ? "No healthy task is restarted, and agents are still covered."
      : "No change is applied, but a deployment that Marathon has begun goes on.";
    return { memory: { ...memory, paused }, message: `${id} is paused. ${effect}` };
  };
}

export const resume: Request = ({ id, memory }, now) => {
  if (!memory.paused) return { memory, message: `${id} is not paused.` };
  const rollout = memory.rollout && { ...memory.rollout, resumedAt: now };
  return { memory: { ...memory, paused: undefined, rollout }, message: `${id} is resumed, from the next pass on.` };
};

export const retry: Request = ({ id, memory }, now) => {
  const { rejected, restart, rollout } = memory;
  // Where both have failed, the later one is meant.
  const restartFailedLast = restart?.failure !== undefined && memory.rollouts?.at(-1)?.kind === "restart";
  if (rejected && !restartFailedLast) {
    const next = rollout?.fingerprint === rejected.fingerprint ? withNewDeadlines(rollout, now) : rollout;
    const message = `The rejected descriptor of ${id} is tried again, ${when(memory)}.`;
    return { memory: { ...memory, rejected: undefined, rollout: next }, message };
  }
  if (!restart?.failure) return { memory, message: `${id} has no rejected descriptor and no failed restart.` };
  const message = `The restart of ${id} goes on with the hosts that are left, ${when(memory)}.`;
  return { memory: { ...memory, restart: { ...restart, failure: undefined } }, message };
};

/** Neither the failures of the first attempt nor the time since then are to count against the second. */
function withNewDeadlines(rollout: Rollout, now: number): Rollout {
  const trial = Object.fromEntries(Object.keys(rollout.trial).map((hostname) => [hostname, now]));
  return { ...rollout, startedAt: now, progressAt: now, trial, failed: [] };
}

export function restart(hosts: readonly string[] | undefined): Request {
  return ({ id, memory }, now) => {
    if (!memory.fleet) throw new UsageError(`${id} is no fleet, so Marathon rolls it; use Marathon's own Restart`);
    if (memory.good && hasPersistentVolume(memory.good)) {
      throw new UsageError(`${id} has persistent volumes, which a restart by name can destroy; use Marathon's Restart`);
    }
    if (memory.restart && !memory.restart.failure) {
      throw new OperationError(`a restart of ${id} has not ended yet; wait for it, or drop it with --cancel`);
    }
    const what = hosts ? `on ${someOf(hosts)}` : "on every host";
    return {
      memory: { ...memory, restart: { requestedAt: now, hosts } },
      message: `${id} restarts ${what}, canary first, ${when(memory)}.`,
    };
  };
}

export const cancelRestart: Request = ({ id, memory }, now) => {
  if (!memory.restart) return { memory, message: `${id} has no restart to cancel.` };
  const rollout = memory.rollout?.restart ? undefined : memory.rollout;
  return {
    memory: recordCancelledRestart({ ...memory, restart: undefined, rollout }, now),
    message: `The restart of ${id} is cancelled.`,
  };
};

function when({ paused }: AppMemory): string {
  return paused ? "once it is resumed" : "from the next pass on";
}
