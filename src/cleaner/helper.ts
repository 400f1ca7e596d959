import { once } from "node:events";
import { Worker } from "node:worker_threads";
import type { Mounts } from "./mounts.js";
import type { Problems } from "./problems.js";
import type { Remover } from "./remover.js";
import type { StaleTask } from "./stale.js";

/** The single-file bundle sets it to the thread's code. */
declare const HELPER_THREAD_URL: string | undefined;

export type Assignment = {
  readonly task: StaleTask;
  readonly mounts: Mounts;
  readonly now: number;
  /** A counter of files that both threads add to. */
  readonly examined: Int32Array;
};

export type Outcome = Pick<Remover, "removed" | "freed"> & {
  readonly warnings: readonly string[];
  readonly problems: Pick<Problems, "count" | "listed">;
};

export function sharedCounter(): Int32Array {
  return new Int32Array(new SharedArrayBuffer(Int32Array.BYTES_PER_ELEMENT));
}

/** Starts a second thread on the age rule. Most of a sweep is spent in system calls, which two threads can overlap. */
export function startHelper(workerData: Assignment, signal?: AbortSignal) {
  const url =
    typeof HELPER_THREAD_URL === "string" ? new URL(HELPER_THREAD_URL) : new URL("helper-thread.js", import.meta.url);
  const worker = new Worker(url, { workerData, resourceLimits: { maxYoungGenerationSizeMb: 3 } });
  const outcome = once(worker, "message", { signal }).then(([message]): Outcome => message);
  // It may fail while the main thread is still busy with its own part.
  outcome.catch(() => undefined);
  return { outcome, stop: () => worker.terminate() };
}
