import { DAY } from "../common/units.js";
import type { AtimePolicy } from "./mounts.js";

type Times = { readonly atimeMs: number; readonly mtimeMs: number; readonly ctimeMs: number };

/** The last write or read that left a trace. */
export function lastSeenUse({ atimeMs, mtimeMs }: Times): number {
  return Math.max(atimeMs, mtimeMs);
}

/**
 * The latest time at which the file may have been written or read.
 *
 * Under `relatime` a read moves atime only if that is no later than mtime or ctime, or is a day old. So reads can
 * hide for a day after atime, but not after a later change of ctime.
 */
export function lastPossibleUse(times: Times, policy: AtimePolicy, now: number): number {
  const { atimeMs, mtimeMs, ctimeMs } = times;
  if (policy !== "relatime" || atimeMs <= mtimeMs) return lastSeenUse(times);
  return Math.max(atimeMs, Math.min(atimeMs + DAY, atimeMs <= ctimeMs ? ctimeMs : now));
}

/** Whether a read now would leave no trace, although it would after a change of ctime. */
export function hidesReads({ atimeMs, mtimeMs, ctimeMs }: Times, policy: AtimePolicy, now: number): boolean {
  return policy === "relatime" && atimeMs > Math.max(mtimeMs, ctimeMs) && now < atimeMs + DAY;
}
