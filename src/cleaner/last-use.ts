import { DAY } from "../common/units.js";
import type { AtimePolicy } from "./mounts.js";

type FileTimes = { readonly atimeMs: number; readonly mtimeMs: number; readonly ctimeMs: number };

/** The time of the last write or read that the file system recorded. */
export function lastRecordedUse({ atimeMs, mtimeMs }: FileTimes): number {
  return Math.max(atimeMs, mtimeMs);
}

/**
 * The latest time at which the file may have been written or read.
 *
 * Under `relatime`, a read updates atime only if atime is a day old, or is not later than mtime or ctime. So reads can
 * go unrecorded for a day after atime, but not after a later change of ctime.
 */
export function lastPossibleUse(times: FileTimes, policy: AtimePolicy, now: number): number {
  const { atimeMs, mtimeMs, ctimeMs } = times;
  if (policy !== "relatime" || atimeMs <= mtimeMs) return lastRecordedUse(times);
  return Math.max(atimeMs, Math.min(atimeMs + DAY, atimeMs <= ctimeMs ? ctimeMs : now));
}

/** Whether a read now would go unrecorded, but would be recorded after a change of ctime. */
export function needsCtimeTouch({ atimeMs, mtimeMs, ctimeMs }: FileTimes, policy: AtimePolicy, now: number): boolean {
  return policy === "relatime" && atimeMs > Math.max(mtimeMs, ctimeMs) && now < atimeMs + DAY;
}
