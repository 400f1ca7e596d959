import { setFlagsFromString } from "node:v8";

/**
 * A sweep makes millions of short-lived objects and keeps almost none. V8 would answer by growing its heap by tens of
 * megabytes, which is what the cleaner's container does not have.
 */
export function keepHeapSmall(): void {
  setFlagsFromString("--semi-space-growth-factor=1");
  setFlagsFromString("--no-allocation-site-pretenuring");
  setFlagsFromString("--heap-growing-percent=30");
  // So small a heap is collected sooner than other threads wake up to help.
  setFlagsFromString("--no-parallel-scavenge");
  // Optimising undici's HTTP parser, which is WebAssembly, takes over 20 MiB for the sake of a few small answers.
  setFlagsFromString("--no-wasm-tier-up");
  setFlagsFromString("--no-wasm-dynamic-tiering");
}
