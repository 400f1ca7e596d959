import { OperationError } from "../common/errors.js";
import { SECOND } from "../common/units.js";
import type { Operator, PassInput } from "./observe.js";
import { type Pass, runPass } from "./pass.js";

const PASS_INTERVAL = SECOND;

type PassListener = {
  onPass(pass: Pass): void;
  /** A pass failed after an earlier one had worked, as happens during a failover. */
  onPassFailed(error: OperationError): void;
};

/** Repeats the pass until there is nothing left to wait for, or the timeout has passed. Returns the last pass. */
export async function converge(
  operator: Operator,
  input: PassInput,
  timeout: number,
  listener: PassListener,
): Promise<Pass> {
  const { clock } = operator;
  const deadline = clock.now() + timeout;
  let last = await runPass(operator, input);
  let failure: OperationError | undefined;
  listener.onPass(last);
  while (!last.plan.atRest && clock.now() < deadline) {
    await clock.sleep(Math.min(PASS_INTERVAL, deadline - clock.now()), input.signal);
    if (input.signal?.aborted) break;
    try {
      [last, failure] = [await runPass(operator, input), undefined];
      listener.onPass(last);
    } catch (error) {
      if (!(error instanceof OperationError)) throw error;
      if (input.signal?.aborted) break;
      failure = error;
      listener.onPassFailed(error);
    }
  }
  if (failure) throw failure;
  return last;
}
