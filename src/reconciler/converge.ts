import { OperationError } from "../common/errors.js";
import { SECOND } from "../common/units.js";
import type { Operator, PassInput } from "./observe.js";
import { type Pass, runPass } from "./pass.js";

const PAUSE = SECOND;

type Watcher = {
  onPass(pass: Pass): void;
  /** A pass failed after an earlier one had worked, as happens during a failover. */
  onTrouble(error: OperationError): void;
};

/** Repeats the pass until there is nothing left to wait for, or time is up. Gives the last one. */
export async function converge(operator: Operator, input: PassInput, timeout: number, watcher: Watcher): Promise<Pass> {
  const { clock } = operator;
  const deadline = clock.now() + timeout;
  let last = await runPass(operator, input);
  let trouble: OperationError | undefined;
  watcher.onPass(last);
  while (!last.plan.atRest && clock.now() < deadline) {
    await clock.sleep(Math.min(PAUSE, deadline - clock.now()), input.signal);
    if (input.signal?.aborted) break;
    try {
      [last, trouble] = [await runPass(operator, input), undefined];
      watcher.onPass(last);
    } catch (error) {
      if (!(error instanceof OperationError)) throw error;
      if (input.signal?.aborted) break;
      trouble = error;
      watcher.onTrouble(error);
    }
  }
  if (trouble) throw trouble;
  return last;
}
