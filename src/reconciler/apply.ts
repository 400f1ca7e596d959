/**
 * The only place that sends a write. The intents of a batch of writes are stored before the first is sent, and their
 * outcomes after the last. After a crash, the next pass learns from Marathon which of them took effect.
 */

import { OperationError } from "../common/errors.js";
import { SECOND } from "../common/units.js";
import { jsonEquals } from "../descriptor/json.js";
import { maskQuotedValues } from "../descriptor/secrets.js";
import { recordFailedWrite } from "../fleet/layouts/failed-writes.js";
import { recordSentDefinition } from "../fleet/layouts/normalisation.js";
import { recordIntent, recordOutcome } from "../fleet/layouts/pending-writes.js";
import type { Action, WriteOutcome } from "../fleet/model/action.js";
import type { Snapshot } from "../fleet/model/context.js";
import type { State } from "../fleet/model/state.js";
import { recordWrite } from "../fleet/rollout/history.js";
import type { WriterLock } from "../state/store.js";
import type { Operator } from "./observe.js";

type WriteContext = Pick<Operator, "store" | "clock"> &
  Partial<Pick<Operator, "mesos" | "marathon">> & {
    readonly lock: WriterLock;
    /** The snapshot that the actions were planned from. A write to Mesos needs none. */
    readonly snapshot?: Snapshot;
  };

/** The intents of a batch hold whole definitions, and must fit in one ZooKeeper node. */
const MAX_BATCH = 25;

/** After a crash, the wait for a write's effect runs from when its intent was stored, so it must be sent soon after. */
const INTENT_LIFETIME = 2 * SECOND;

const NOT_SENT: WriteOutcome = { result: "refused", message: "it was not sent" };

/**
 * Sends the actions in order, until `shouldStop`, and gives the outcomes of those that were sent. After a write fails,
 * the rest for its subject are skipped.
 */
export async function applyActions(
  context: WriteContext,
  actions: readonly Action[],
  shouldStop = () => false,
): Promise<ReadonlyMap<Action, WriteOutcome>> {
  const outcomes = new Map<Action, WriteOutcome>();
  const failed = new Set<string>();
  let waiting = actions;
  while (waiting.length > 0 && !shouldStop()) {
    for (const { action, outcome } of await applyBatch(context, firstBatchOf(waiting), shouldStop)) {
      outcomes.set(action, outcome);
      if (outcome.result !== "done") failed.add(action.subject);
    }
    waiting = waiting.filter((action) => !outcomes.has(action) && !failed.has(action.subject));
  }
  return outcomes;
}

/** The state holds one intent for each subject, so a second write to a subject begins the next batch. */
function firstBatchOf(actions: readonly Action[]): readonly Action[] {
  const batch = actions.slice(0, MAX_BATCH);
  const repeat = batch.findIndex(({ subject }, index) => batch.findIndex((each) => each.subject === subject) < index);
  return repeat < 0 ? batch : batch.slice(0, repeat);
}

type SentWrite = { readonly action: Action; readonly outcome: WriteOutcome; readonly at: number };

/** Costs two writes to the state, however many apps it updates. It sends at least its first action. */
async function applyBatch(
  context: WriteContext,
  batch: readonly Action[],
  shouldStop: () => boolean,
): Promise<SentWrite[]> {
  const { store, clock, lock, snapshot } = context;
  const begin = clock.now();
  const withIntent = (state: State, action: Action) =>
    recordIntent(state, action, snapshot?.marathon.apps.get(action.subject), begin);
  await saveState(context, (state) => batch.reduce(withIntent, state));

  const sent: SentWrite[] = [];
  for (const action of batch) {
    if (!(await lock.confirm())) throw new OperationError(`lost the lock on ${store.location}; nothing more was sent`);
    const outcome = withSecretsMasked(await send(context, action), action);
    sent.push({ action, outcome, at: clock.now() });
    // Marathon shows no trace of a failed write, so its outcome is stored at once.
    if (outcome.result !== "done" || shouldStop() || clock.now() - begin > INTENT_LIFETIME) break;
  }

  const withoutIntent = (state: State, action: Action) => recordOutcome(state, action, NOT_SENT, begin);
  const withOutcome = (state: State, { action, outcome, at }: SentWrite) =>
    [recordFailedWrite, recordOutcome, recordWrite].reduce(
      (next, record) => record(next, action, outcome, at),
      snapshot ? recordSentDefinition(state, action, outcome, snapshot) : state,
    );
  await saveState(context, (state) => sent.reduce(withOutcome, batch.slice(sent.length).reduce(withoutIntent, state)));
  return sent;
}

/** Does not write to the store if nothing has changed. */
export function saveState({ store }: Pick<Operator, "store">, change: (stored: State) => State): Promise<State> {
  return store.update((stored) => {
    const next = change(stored);
    return jsonEquals(stored, next) ? stored : next;
  });
}

async function send({ mesos, marathon }: WriteContext, { call }: Action): Promise<WriteOutcome> {
  const outcome = await ("agentId" in call ? mesos?.write(call) : marathon?.write(call));
  return outcome ?? { result: "refused", message: "no address for its server; give --mesos and --marathon" };
}

/** Marathon's error messages can quote the definition, secrets included. */
function withSecretsMasked(outcome: WriteOutcome, { call }: Action): WriteOutcome {
  if (outcome.result === "done") return outcome;
  const definition = call.kind === "put" ? call.app : call.kind === "scale" ? call.running : {};
  return { ...outcome, message: maskQuotedValues(outcome.message, definition) };
}
