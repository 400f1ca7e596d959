import { setFlagsFromString } from "node:v8";

/**
 * A sweep makes millions of short-lived objects and keeps almost none. V8 would answer by growing its heap by tens of
 * megabytes, which is what the cleaner's container does not have.
 */
export function keepHeapSmall(): void {
  setFlagsFromString("--semi-space-growth-factor=1");
  setFlagsFromString("--no-allocation-site-pretenuring");
  setFlagsFromString("--heap-growing-percent=30");
}
