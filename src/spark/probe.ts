import { setMaxListeners } from "node:events";
import pMap from "p-map";
import { exchange, NoAnswer, type Silence, type Target } from "./exchange.js";
import type { LocalDirsRequest, Reply } from "./wire.js";

export type ProbeResult =
  /** `noisy`: this service logs a stack trace for every probe (Spark 2, or authentication), so probe it rarely. */
  | { readonly alive: true; readonly noisy: boolean }
  | { readonly alive: false; readonly cause: Silence; readonly message: string };

type ProbeOptions = { readonly timeout: number; readonly concurrency: number; readonly signal?: AbortSignal };

/** Asks for the directories of zero executors. That runs the service's handler, and changes nothing. */
const PROBE: LocalDirsRequest = { id: 1n, appId: "probe", executorIds: [] };

/** Tests whether a shuffle service answers. A frozen JVM still accepts connections, so connecting is not enough. */
export async function probe(target: Target, timeout: number, signal?: AbortSignal): Promise<ProbeResult> {
  try {
    return { alive: true, noisy: wasLogged(await exchange(target, PROBE, timeout, signal)) };
  } catch (error) {
    if (error instanceof NoAnswer) return { alive: false, cause: error.silence, message: error.message };
    throw error;
  }
}

/** A service logs every request that it refuses, unless it authenticates with no fallback to SASL. */
function wasLogged(reply: Reply): boolean {
  return reply.kind === "failure" && !reply.error.includes("Unknown challenge message");
}

/**
 * Results are in the order of `targets`. Rejects once `signal` aborts, so that an unprobed service never looks dead.
 */
export async function probeAll(targets: readonly Target[], options: ProbeOptions): Promise<ProbeResult[]> {
  const { timeout, concurrency, signal } = options;
  if (signal) setMaxListeners(0, signal);
  return pMap(targets, (target) => probe(target, timeout, signal), { concurrency });
}
