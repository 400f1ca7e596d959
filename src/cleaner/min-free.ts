import { formatSize } from "../common/units.js";
import { type Space, spaceOf } from "./space.js";

export type MinFree = { readonly bytes: number } | { readonly share: number };

/** A file needs both, and a write fails with "No space left on device" when either has run out. */
export type Room = { readonly bytes: number; readonly inodes: number };

/** A share is counted as `df` counts it. The same share of the inodes is kept free. */
export function wantedRoom(minFree: MinFree, { usableBytes, totalInodes }: Space): Room {
  const share = "share" in minFree ? minFree.share : minFree.bytes / Math.max(usableBytes, 1);
  const bytes = "bytes" in minFree ? minFree.bytes : Math.round(share * usableBytes);
  return { bytes, inodes: Math.floor(share * totalInodes) };
}

/** Why some root can never have `minFree`, so that trying would only delete every output. */
export function whyUnreachable(minFree: MinFree, roots: readonly string[]): string | undefined {
  for (const root of roots) {
    let space: Space;
    try {
      space = spaceOf(root);
    } catch {
      // The sweep reports a root that it cannot use.
      continue;
    }
    const { bytes } = wantedRoom(minFree, space);
    if (bytes < space.usableBytes) continue;
    const fact = `--min-free asks for ${formatSize(bytes)}, and the whole disk of ${root} holds ${formatSize(space.usableBytes)}`;
    return `${fact}; ask for less, or for a share such as 10%`;
  }
  return undefined;
}
