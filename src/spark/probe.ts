import { setMaxListeners } from "node:events";
import pMap from "p-map";
import type { LocalDirsReply, LocalDirsRequest } from "./protocol.js";
import { NoAnswerError, type NoAnswerReason, type ShuffleAddress, sendRequest } from "./rpc.js";

export type ProbeResult =
  /** `noisy`: this service logs a stack trace for every probe (Spark 2, or authentication), so probe it rarely. */
  | { readonly alive: true; readonly noisy: boolean }
  | { readonly alive: false; readonly cause: NoAnswerReason; readonly message: string };

type ProbeOptions = { readonly timeout: number; readonly concurrency: number; readonly signal?: AbortSignal };

/** Asks for the directories of zero executors. That runs the service's handler, and changes nothing. */
const PROBE_REQUEST: LocalDirsRequest = { id: 1n, appId: "probe", executorIds: [] };

/** Tests whether a shuffle service answers. A frozen JVM still accepts connections, so connecting is not enough. */
export async function probe(target: ShuffleAddress, timeout: number, signal?: AbortSignal): Promise<ProbeResult> {
  try {
    return { alive: true, noisy: wasLogged(await sendRequest(target, PROBE_REQUEST, timeout, signal)) };
  } catch (error) {
    if (error instanceof NoAnswerError) return { alive: false, cause: error.reason, message: error.message };
    throw error;
  }
}

/** A service logs every request that it refuses, unless it authenticates with no fallback to SASL. */
function wasLogged(reply: LocalDirsReply): boolean {
  return reply.kind === "failure" && !reply.error.includes("Unknown challenge message");
}

/**
 * Results are in the order of `targets`. Rejects once `signal` aborts, so that an unprobed service never looks dead.
 */
export async function probeAll(targets: readonly ShuffleAddress[], options: ProbeOptions): Promise<ProbeResult[]> {
  const { timeout, concurrency, signal } = options;
  if (signal) setMaxListeners(0, signal);
  return pMap(targets, (target) => probe(target, timeout, signal), { concurrency });
}
