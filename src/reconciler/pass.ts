/** One pass: lock, observe, plan, apply. */

import { OperationError } from "../common/errors.js";
import { formatDuration, MINUTE, SECOND } from "../common/units.js";
import type { Action, WriteOutcome } from "../fleet/model/action.js";
import type { Write } from "../fleet/model/report.js";
import type { WriterLock } from "../state/store.js";
import { applyActions, saveState } from "./apply.js";
import { type Operator, observeAndPlan, type PassInput, type PlannedPass } from "./observe.js";

export type Pass = PlannedPass & { readonly writes: readonly Write[] };

/** After this long, the cluster may have changed too much to act on the plan. */
const MAX_PLAN_AGE = 20 * SECOND;

const LOCK_TIMEOUT = 2 * MINUTE;
const LOCK_RETRY_INTERVAL = 200;

/** Runs a pass if the lock is free. The lock is held only for the pass, so that a command can run beside a daemon. */
export async function tryPass(operator: Operator, input: PassInput): Promise<Pass | { readonly holder: string }> {
  const attempt = await operator.store.lock();
  return attempt.held ? releaseAfter(attempt.lock, () => planAndApply(operator, input, attempt.lock)) : attempt;
}

/** Waits for the lock, and then runs a pass. */
export function runPass(operator: Operator, input: PassInput): Promise<Pass> {
  return withWriterLock(operator, (lock) => planAndApply(operator, input, lock), input.signal);
}

export async function withWriterLock<T>(
  { store, clock }: Pick<Operator, "store" | "clock">,
  work: (lock: WriterLock) => Promise<T>,
  signal?: AbortSignal,
): Promise<T> {
  const deadline = clock.now() + LOCK_TIMEOUT;
  for (;;) {
    const attempt = await store.lock();
    if (attempt.held) return releaseAfter(attempt.lock, () => work(attempt.lock));
    if (clock.now() >= deadline || signal?.aborted) {
      const fact = `${attempt.holder} holds the lock on ${store.location}`;
      throw new OperationError(
        `${fact}; if it is not free within ${formatDuration(LOCK_TIMEOUT)}, look at that process`,
      );
    }
    await clock.sleep(LOCK_RETRY_INTERVAL, signal);
  }
}

async function releaseAfter<T>(lock: WriterLock, work: () => Promise<T>): Promise<T> {
  try {
    return await work();
  } finally {
    await lock.release();
  }
}

async function planAndApply(operator: Operator, input: PassInput, lock: WriterLock): Promise<Pass> {
  const { clock } = operator;
  const planned = await observeAndPlan(operator, input);
  const { actions, report } = planned.plan;
  await saveState(operator, () => planned.plan.state);

  const age = () => clock.now() - report.at;
  if (actions.length > 0 && age() > MAX_PLAN_AGE) {
    const fact = `reading Marathon and storing the state took ${formatDuration(age())}, too long to act on what was read`;
    throw new OperationError(`${fact}; check their load and the network to them`);
  }

  const shouldStop = () => input.signal?.aborted === true || age() > MAX_PLAN_AGE;
  const outcomes = await applyActions({ ...operator, lock, snapshot: planned.snapshot }, actions, shouldStop);
  return { ...planned, writes: actions.map((action) => reportWrite(action, outcomes.get(action))) };
}

export function reportWrite({ subject, call, why }: Action, outcome?: WriteOutcome): Write {
  const message = outcome && outcome.result !== "done" ? outcome.message : undefined;
  return { subject, kind: call.kind, why, result: outcome?.result ?? "planned", message };
}
