import { OperationError } from "../common/errors.js";

const SIGNALS = ["SIGTERM", "SIGINT"] as const;

/** Aborts on the first SIGTERM or SIGINT, so that work can end cleanly. A second signal ends the process at once. */
export function createShutdownSignal(): AbortSignal {
  const controller = new AbortController();
  const stop = (received: string) => {
    for (const signal of SIGNALS) process.off(signal, stop);
    controller.abort(new OperationError(`stopped by ${received}`));
  };
  for (const signal of SIGNALS) process.on(signal, stop);
  return controller.signal;
}
