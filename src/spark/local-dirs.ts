import { OperationError } from "../common/errors.js";
import { printable } from "../common/text.js";
import { formatAddress, type ShuffleAddress, sendRequest } from "./rpc.js";

/** Keeps a reply far below its size limit, even with dozens of disks. */
const EXECUTORS_PER_REQUEST = 100;

/**
 * The `blockmgr-*` directories of an application's executors, by executor id. Those that never registered with
 * this service are left out. Throws `OperationError` if it does not answer or cannot say. `timeout` is per request.
 */
export async function fetchLocalDirs(
  target: ShuffleAddress,
  appId: string,
  executorIds: readonly string[],
  timeout: number,
  signal?: AbortSignal,
): Promise<Map<string, string[]>> {
  const found = new Map<string, string[]>();
  let requestId = 0n;

  const lookUp = async (ids: readonly string[]): Promise<void> => {
    const reply = await sendRequest(target, { id: ++requestId, appId, executorIds: ids }, timeout, signal);
    if (reply.kind === "dirs") {
      // Callers delete these directories, so those of an executor that was not asked about are dropped.
      for (const [id, dirs] of reply.dirs) if (ids.includes(id)) found.set(id, dirs);
    } else if (!reply.error.includes("Executor is not registered")) {
      const what = `the shuffle service at ${formatAddress(target)} cannot list executors' directories`;
      throw new OperationError(printable(`${what}, which needs Spark 3.0+ without authentication: ${reply.error}`));
    } else if (ids.length > 1) {
      // One unknown executor fails the whole request.
      for (const id of ids) await lookUp([id]);
    }
  };

  const waiting = [...new Set(executorIds)];
  while (waiting.length > 0) await lookUp(waiting.splice(0, EXECUTORS_PER_REQUEST));
  return found;
}
