/** Remembers the writes that keep failing, so that `status` can give that as the reason for what is left undone. */

import { formatDuration } from "../../common/units.js";
import type { Action, WriteOutcome } from "../model/action.js";
import { combine, type Decision, notice, type PlanContext } from "../model/context.js";
import { entryOf, omitKey, type State } from "../model/state.js";

const MAX_MESSAGE = 200;

export function recordFailedWrite(state: State, { subject }: Action, outcome: WriteOutcome, now: number): State {
  const { failedWrites = {} } = state;
  const earlier = entryOf(failedWrites, subject);
  if (outcome.result === "done") return earlier ? { ...state, failedWrites: omitKey(failedWrites, subject) } : state;
  const failure = { at: earlier?.at ?? now, message: outcome.message.slice(0, MAX_MESSAGE) };
  return { ...state, failedWrites: { ...failedWrites, [subject]: failure } };
}

/** A failure matters for as long as there is something to send, or an answer to wait for. */
export function stillFailing({ failedWrites = {}, intents }: State, actions: readonly Action[]): State["failedWrites"] {
  const matters = (id: string) => entryOf(intents, id) || actions.some(({ subject }) => subject === id);
  return Object.fromEntries(Object.entries(failedWrites).filter(([id]) => matters(id)));
}

/** Adds which of the decision's writes failed when they were last sent. */
export function withFailedWrites(decision: Decision | undefined, { state, now }: PlanContext): Required<Decision> {
  const failures = decision?.actions?.map(({ subject }) => {
    const failure = entryOf(state.failedWrites ?? {}, subject);
    if (!failure) return undefined;
    const fact = `writes to ${subject} have been failing for ${formatDuration(now - failure.at)}: ${failure.message}`;
    return notice("write-failing", `${fact}; each pass tries again, so if this lasts, read the server's log`);
  });
  return combine(decision, ...(failures ?? []));
}
