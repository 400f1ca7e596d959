import { setFlagsFromString } from "node:v8";

/**
 * A sweep makes millions of short-lived objects and keeps almost none. By default V8 would grow its heap by tens of
 * megabytes, which the cleaner's container does not have.
 */
export function keepHeapSmall(): void {
  setFlagsFromString("--semi-space-growth-factor=1");
  setFlagsFromString("--no-allocation-site-pretenuring");
  setFlagsFromString("--heap-growing-percent=30");
  // Collecting such a small heap takes less time than waking the helper threads.
  setFlagsFromString("--no-parallel-scavenge");
  // Optimising undici's HTTP parser, which is WebAssembly, takes over 20 MiB for the sake of a few small answers.
  setFlagsFromString("--no-wasm-tier-up");
  setFlagsFromString("--no-wasm-dynamic-tiering");
}
