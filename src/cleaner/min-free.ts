import { formatSize } from "../common/units.js";
import { type DiskSpace, measureDiskSpace } from "./disk-space.js";

export type MinFree = { readonly bytes: number } | { readonly share: number };

/** A write fails with "No space left on device" when either bytes or inodes have run out. */
export type FreeSpace = { readonly bytes: number; readonly inodes: number };

/** A share is counted as `df` counts it. The same share of the inodes is kept free. */
export function computeRequiredFreeSpace(minFree: MinFree, { usableBytes, totalInodes }: DiskSpace): FreeSpace {
  const share = "share" in minFree ? minFree.share : minFree.bytes / Math.max(usableBytes, 1);
  const bytes = "bytes" in minFree ? minFree.bytes : Math.round(share * usableBytes);
  return { bytes, inodes: Math.floor(share * totalInodes) };
}

/**
 * Returns an error message if some root's disk is too small for `minFree`. Trying to reach it would delete every
 * output.
 */
export function validateMinFree(minFree: MinFree, roots: readonly string[]): string | undefined {
  for (const root of roots) {
    let space: DiskSpace;
    try {
      space = measureDiskSpace(root);
    } catch {
      // The sweep reports a root that it cannot use.
      continue;
    }
    const { bytes } = computeRequiredFreeSpace(minFree, space);
    if (bytes < space.usableBytes) continue;
    const fact = `--min-free asks for ${formatSize(bytes)}, and the whole disk of ${root} holds ${formatSize(space.usableBytes)}`;
    return `${fact}; ask for less, or for a share such as 10%`;
  }
  return undefined;
}
