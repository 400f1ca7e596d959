import { setMaxListeners } from "node:events";
import pMap from "p-map";
import { exchange, NoAnswer, type Silence, type Target } from "./exchange.js";
import type { LocalDirsRequest, Reply } from "./wire.js";

export type ProbeResult =
  /** `noisy`: this service logs a stack trace for every probe (Spark 2, or authentication), so probe it rarely. */
  | { readonly alive: true; readonly noisy: boolean }
  | { readonly alive: false; readonly cause: Silence; readonly message: string };

type ProbeOptions = { readonly timeout: number; readonly concurrency: number; readonly signal?: AbortSignal };

/** Asks for the directories of no executors: the service's handler must run, and has nothing to store or look up. */
const PROBE: LocalDirsRequest = { id: 1n, appId: "probe", executorIds: [] };

/** Whether a shuffle service answers. A frozen JVM still takes connections, so connecting is not enough. */
export async function probe(target: Target, timeout: number, signal?: AbortSignal): Promise<ProbeResult> {
  try {
    return { alive: true, noisy: wasLogged(await exchange(target, PROBE, timeout, signal)) };
  } catch (error) {
    if (error instanceof NoAnswer) return { alive: false, cause: error.silence, message: error.message };
    throw error;
  }
}

/** The one refusal that goes unlogged is that of a service which authenticates with no fallback to SASL. */
function wasLogged(reply: Reply): boolean {
  return reply.kind === "failure" && !reply.error.includes("Unknown challenge message");
}

/** Results in the order of `targets`. Rejects once `signal` aborts, so that an unasked service never looks dead. */
export async function probeAll(targets: readonly Target[], options: ProbeOptions): Promise<ProbeResult[]> {
  const { timeout, concurrency, signal } = options;
  if (signal) setMaxListeners(0, signal);
  return pMap(targets, (target) => probe(target, timeout, signal), { concurrency });
}
