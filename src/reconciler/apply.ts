/** The one place that sends a write. It stores the intent before and the outcome after, so that a crash hides nothing. */

import { OperationError } from "../common/errors.js";
import { jsonEquals } from "../descriptor/json.js";
import { maskQuotedValues } from "../descriptor/secrets.js";
import { noteOutcome } from "../fleet/layouts/failed-writes.js";
import { noteWrite } from "../fleet/layouts/normalisation.js";
import { recordIntent, recordOutcome } from "../fleet/layouts/pending-writes.js";
import type { Action, WriteOutcome } from "../fleet/model/action.js";
import type { Snapshot } from "../fleet/model/context.js";
import type { State } from "../fleet/model/state.js";
import { recordWrite } from "../fleet/rollout/history.js";
import type { WriterLock } from "../state/store.js";
import type { Operator } from "./observe.js";

type Applier = Pick<Operator, "store" | "clock"> &
  Partial<Pick<Operator, "mesos" | "marathon">> & {
    readonly lock: WriterLock;
    /** What the action was planned from. A write to Mesos needs none. */
    readonly snapshot?: Snapshot;
  };

export async function applyAction(applier: Applier, action: Action): Promise<WriteOutcome> {
  const { store, clock, lock, snapshot } = applier;
  const app = snapshot?.marathon.apps.get(action.subject);
  await saveState(applier, (state) => recordIntent(state, action, app, clock.now()));
  if (!(await lock.confirm())) throw new OperationError(`lost the lock on ${store.location}; nothing more was sent`);

  const outcome = masked(await send(applier, action), action);
  const now = clock.now();
  await saveState(applier, (state) => {
    const noted = snapshot ? noteWrite(state, action, outcome, snapshot) : state;
    return [noteOutcome, recordOutcome, recordWrite].reduce(
      (next, record) => record(next, action, outcome, now),
      noted,
    );
  });
  return outcome;
}

/** Writes nothing if nothing changes. */
export function saveState({ store }: Pick<Operator, "store">, change: (stored: State) => State): Promise<State> {
  return store.update((stored) => {
    const next = change(stored);
    return jsonEquals(stored, next) ? stored : next;
  });
}

async function send({ mesos, marathon }: Applier, { call }: Action): Promise<WriteOutcome> {
  const outcome = await ("agentId" in call ? mesos?.write(call) : marathon?.write(call));
  return outcome ?? { result: "refused", message: "no address for its server; give --mesos and --marathon" };
}

/** Marathon's complaints can quote the definition. */
function masked(outcome: WriteOutcome, { call }: Action): WriteOutcome {
  if (outcome.result === "done") return outcome;
  const definition = call.kind === "put" ? call.app : call.kind === "scale" ? call.running : {};
  return { ...outcome, message: maskQuotedValues(outcome.message, definition) };
}
