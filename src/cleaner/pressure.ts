import type { Problems } from "./problems.js";
import type { Remover } from "./remover.js";
import { type Root, spaceOf } from "./roots.js";
import type { Block } from "./tree.js";

export type MinFree = { readonly bytes: number } | { readonly share: number };
export type Pressure = { readonly minFree: MinFree; readonly minAge: number };

/** A disk that had less than `--min-free` left once the stale files were gone. */
export type Shortage = {
  readonly root: string;
  readonly wantedBytes: number;
  readonly freeBytesBefore: number;
  readonly freeBytesAfter: number;
};

type Candidate = { readonly block: Block; readonly lastUse: number; readonly path: string };

/** How many of the oldest outputs one scan keeps hold of. If they do not make room, it scans again. */
const OUTPUTS_PER_ROUND = 10_000;

type Relief = {
  readonly remover: Remover;
  readonly problems: Problems;
  /** Outputs last used before `from` are the age rule's, and those used since `until` stay. */
  readonly from: number;
  readonly until: number;
  readonly outputsPerRound?: number;
  scan(visit: (block: Block) => void): Promise<void>;
  pause(): Promise<void>;
};

/** Deletes the oldest outputs on the root's disk until `minFree` is left. `freeAtStart` is from before the sweep. */
export async function relieve(root: Root, minFree: MinFree, freeAtStart: number, relief: Relief) {
  const { remover, problems, outputsPerRound = OUTPUTS_PER_ROUND } = relief;
  const space = spaceOf(root, problems);
  if (!space) return undefined;
  const wantedBytes = "bytes" in minFree ? minFree.bytes : Math.round(minFree.share * space.totalBytes);
  // XFS and Btrfs free space some time after a delete, and a dry run never does.
  const free = () =>
    Math.max(spaceOf(root, problems)?.freeBytes ?? 0, freeAtStart + (remover.freed.get(root.device) ?? 0));
  const freeBytesBefore = free();
  if (freeBytesBefore >= wantedBytes) return undefined;

  let last: Candidate | undefined;
  do {
    const round = await oldestAfter(last, root.device, outputsPerRound, relief);
    for (const { block } of round) {
      if (free() >= wantedBytes) break;
      remover.removeIfUnused(block, relief.until, "pressure");
      await relief.pause();
    }
    last = round[outputsPerRound - 1];
  } while (last && free() < wantedBytes);
  return { root: root.path, wantedBytes, freeBytesBefore, freeBytesAfter: free() } satisfies Shortage;
}

async function oldestAfter(last: Candidate | undefined, device: number, most: number, relief: Relief) {
  let oldest: Candidate[] = [];
  const trim = () => {
    oldest = oldest.sort(byAge).slice(0, most);
  };
  await relief.scan((block) => {
    const data = block.find(({ kind, sub }) => kind === "data" && sub.dir.root.device === device);
    if (!data) return;
    const candidate = { block, lastUse: relief.remover.glance(block), path: `${data.sub.path}/${data.name}` };
    if (candidate.lastUse < relief.from || candidate.lastUse >= relief.until) return;
    if (last && byAge(candidate, last) <= 0) return;
    // Thousands of them are held, so not with their `Stats`.
    for (const file of block) file.glimpsed = undefined;
    if (oldest.push(candidate) >= 2 * most) trim();
  });
  trim();
  return oldest;
}

function byAge(a: Candidate, b: Candidate): number {
  return a.lastUse - b.lastUse || Number(a.path > b.path) - Number(a.path < b.path);
}
