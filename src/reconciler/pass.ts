/** One pass: lock, observe, plan, apply. */

import { OperationError } from "../common/errors.js";
import { formatDuration, MINUTE, SECOND } from "../common/units.js";
import type { Action, WriteOutcome } from "../fleet/model/action.js";
import type { Write } from "../fleet/model/report.js";
import type { WriterLock } from "../state/store.js";
import { applyActions, saveState } from "./apply.js";
import { type Operator, observeAndPlan, type PassInput, type PlannedPass } from "./observe.js";

export type Pass = PlannedPass & { readonly writes: readonly Write[] };

/** Past this age, a plan says too little about the cluster to act on. */
const PLAN_LIFETIME = 20 * SECOND;

const LOCK_WAIT = 2 * MINUTE;
const LOCK_RETRY = 200;

/** The lock is held for one pass, so that a command can take its turn beside a daemon. */
export async function tryPass(operator: Operator, input: PassInput): Promise<Pass | { readonly holder: string }> {
  const attempt = await operator.store.lock();
  return attempt.held ? holding(attempt.lock, () => pass(operator, input, attempt.lock)) : attempt;
}

/** Waits for its turn. */
export function runPass(operator: Operator, input: PassInput): Promise<Pass> {
  return withWriterLock(operator, (lock) => pass(operator, input, lock), input.signal);
}

export async function withWriterLock<T>(
  { store, clock }: Pick<Operator, "store" | "clock">,
  work: (lock: WriterLock) => Promise<T>,
  signal?: AbortSignal,
): Promise<T> {
  const deadline = clock.now() + LOCK_WAIT;
  for (;;) {
    const attempt = await store.lock();
    if (attempt.held) return holding(attempt.lock, () => work(attempt.lock));
    if (clock.now() >= deadline || signal?.aborted) {
      const fact = `${attempt.holder} holds the lock on ${store.location}`;
      throw new OperationError(`${fact}; if it is not free within ${formatDuration(LOCK_WAIT)}, look at that process`);
    }
    await clock.sleep(LOCK_RETRY, signal);
  }
}

async function holding<T>(lock: WriterLock, work: () => Promise<T>): Promise<T> {
  try {
    return await work();
  } finally {
    await lock.release();
  }
}

async function pass(operator: Operator, input: PassInput, lock: WriterLock): Promise<Pass> {
  const { clock } = operator;
  const planned = await observeAndPlan(operator, input);
  const { actions, report } = planned.plan;
  await saveState(operator, () => planned.plan.state);

  const age = () => clock.now() - report.at;
  if (actions.length > 0 && age() > PLAN_LIFETIME) {
    const fact = `reading Marathon and storing the state took ${formatDuration(age())}, too long to act on what was read`;
    throw new OperationError(`${fact}; check their load and the network to them`);
  }

  const shouldStop = () => input.signal?.aborted === true || age() > PLAN_LIFETIME;
  const outcomes = await applyActions({ ...operator, lock, snapshot: planned.snapshot }, actions, shouldStop);
  return { ...planned, writes: actions.map((action) => reportWrite(action, outcomes.get(action))) };
}

export function reportWrite({ subject, call, why }: Action, outcome?: WriteOutcome): Write {
  const message = outcome && outcome.result !== "done" ? outcome.message : undefined;
  return { subject, kind: call.kind, why, result: outcome?.result ?? "planned", message };
}
