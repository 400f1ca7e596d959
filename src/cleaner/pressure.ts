/** Frees space on a disk that is still below `--min-free` after the stale files are deleted. */

import { type Block, type BlockDirReader, type BlockFile, blockFilePath } from "./block-dirs.js";
import { type DiskSpace, isSameDiskSpace } from "./disk-space.js";
import { lastRecordedUse } from "./last-use.js";
import { computeRequiredFreeSpace, type FreeSpace, type MinFree } from "./min-free.js";
import type { FileTotals, Remover } from "./remover.js";
import type { Root } from "./roots.js";

export type PressureRule = { readonly minFree: MinFree; readonly minAge: number };

/** A disk that had less than `--min-free` left, in bytes or in inodes. */
export type DiskShortage = {
  readonly root: string;
  readonly wantedBytes: number;
  readonly freeBytesBefore: number;
  readonly freeBytesAfter: number;
  readonly wantedInodes: number;
  readonly freeInodesBefore: number;
  readonly freeInodesAfter: number;
  readonly removed: FileTotals;
  /** Spark's files that must be kept: those used within `--min-age`, and those that a live JVM may still need. */
  readonly kept: { readonly recent: FileTotals; readonly live: FileTotals };
};

export function isStillShort(shortage: DiskShortage): boolean {
  return shortage.freeBytesAfter < shortage.wantedBytes || shortage.freeInodesAfter < shortage.wantedInodes;
}

/** Roots that share their free space: one file system, or one project quota on it. */
export type Disk = { readonly roots: [Root, ...Root[]]; readonly spaceBeforeSweep: DiskSpace };

export function groupRootsByDisk(spaces: ReadonlyMap<Root, DiskSpace>): Disk[] {
  const disks: Disk[] = [];
  for (const [root, space] of spaces) {
    const disk = disks.find(
      ({ roots, spaceBeforeSweep }) => roots[0].device === root.device && isSameDiskSpace(spaceBeforeSweep, space),
    );
    if (disk) disk.roots.push(root);
    else disks.push({ roots: [root], spaceBeforeSweep: space });
  }
  return disks;
}

type PressureContext = {
  readonly reader: BlockDirReader;
  readonly remover: Remover;
  /** The age rule handles blocks last used before `maxAgeCutoff`. Blocks used since `minAgeCutoff` are kept. */
  readonly maxAgeCutoff: number;
  readonly minAgeCutoff: number;
  readonly outputsPerRound?: number;
  measure(root: Root): DiskSpace | undefined;
  mayBeNeededByJvm(file: BlockFile): boolean;
  scan(visit: (block: Block) => void): Promise<void>;
  yieldIfDue(): Promise<void>;
};

type DeletionCandidate = {
  readonly block: Block;
  readonly possibleUse: number;
  readonly recordedUse: number;
  readonly path: string;
};

/** How many of the oldest outputs one scan collects. If deleting them frees too little, another scan follows. */
const OUTPUTS_PER_ROUND = 10_000;

/** Deletes the disk's oldest blocks until `minFree` is free. Returns undefined if there was enough from the start. */
export async function freeUpSpace(
  disk: Disk,
  minFree: MinFree,
  context: PressureContext,
): Promise<DiskShortage | undefined> {
  const { remover, outputsPerRound = OUTPUTS_PER_ROUND } = context;
  const required = computeRequiredFreeSpace(minFree, disk.spaceBeforeSweep);
  const isEnough = ({ bytes, inodes }: FreeSpace) => bytes >= required.bytes && inodes >= required.inodes;
  const before = estimateFreeSpace(disk, context);
  if (isEnough(before)) return undefined;

  const removedBefore = { ...remover.removed.pressure };
  let round: Awaited<ReturnType<typeof findOldestBlocks>>;
  let last: DeletionCandidate | undefined;
  let after = before;
  do {
    round = await findOldestBlocks(last, disk, outputsPerRound, context);
    for (const { block } of round.oldest) {
      if (isEnough(after)) break;
      remover.removeIfUnused(block, context.minAgeCutoff, "pressure");
      await context.yieldIfDue();
      after = estimateFreeSpace(disk, context);
    }
    last = round.oldest[outputsPerRound - 1];
  } while (last && !isEnough(after));

  const { files, bytes } = remover.removed.pressure;
  return {
    root: disk.roots[0].path,
    wantedBytes: required.bytes,
    freeBytesBefore: before.bytes,
    freeBytesAfter: after.bytes,
    wantedInodes: required.inodes,
    freeInodesBefore: before.inodes,
    freeInodesAfter: after.inodes,
    removed: { files: files - removedBefore.files, bytes: bytes - removedBefore.bytes },
    kept: round.kept,
  };
}

/** Counts deleted files as free space, because XFS and Btrfs free it only later, and a dry run never does. */
function estimateFreeSpace({ roots, spaceBeforeSweep }: Disk, { remover, measure }: PressureContext): FreeSpace {
  const freed = (part: keyof FreeSpace) => roots.reduce((sum, root) => sum + (remover.freed.get(root)?.[part] ?? 0), 0);
  const { freeBytes, freeInodes } = measure(roots[0]) ?? spaceBeforeSweep;
  return {
    bytes: Math.max(freeBytes, spaceBeforeSweep.freeBytes + freed("bytes")),
    inodes: Math.max(freeInodes, spaceBeforeSweep.freeInodes + freed("inodes")),
  };
}

async function findOldestBlocks(
  last: DeletionCandidate | undefined,
  { roots }: Disk,
  limit: number,
  context: PressureContext,
) {
  const { reader, remover, maxAgeCutoff, minAgeCutoff } = context;
  const kept = { recent: { files: 0, bytes: 0 }, live: { files: 0, bytes: 0 } };
  const oldest: DeletionCandidate[] = [];
  const trim = () => oldest.sort(compareByAge).splice(limit);

  await context.scan((block) => {
    const mainFile = block.find(
      ({ kind, subDir }) => kind !== "index" && kind !== "checksum" && roots.includes(subDir.dir.root),
    );
    if (!mainFile) return;
    let [recordedUse, possibleUse, bytes] = [0, 0, 0];
    for (const file of block) {
      const stats = reader.cachedStat(file);
      if (!stats) return;
      recordedUse = Math.max(recordedUse, lastRecordedUse(stats));
      possibleUse = Math.max(possibleUse, remover.lastUse(file, stats));
      bytes += stats.size;
      // Thousands of blocks stay in memory, so their `Stats` are dropped.
      file.stats = undefined;
    }
    const keptTotals = context.mayBeNeededByJvm(mainFile)
      ? kept.live
      : recordedUse >= minAgeCutoff
        ? kept.recent
        : undefined;
    if (keptTotals) {
      keptTotals.files += block.length;
      keptTotals.bytes += bytes;
    } else if (possibleUse >= maxAgeCutoff) {
      // Outputs that may have had unrecorded reads are deleted last.
      const candidate = {
        block,
        recordedUse,
        possibleUse: Math.min(possibleUse, minAgeCutoff),
        path: blockFilePath(mainFile),
      };
      if ((!last || compareByAge(candidate, last) > 0) && oldest.push(candidate) >= 2 * limit) trim();
    }
  });
  trim();
  return { oldest, kept };
}

function compareByAge(a: DeletionCandidate, b: DeletionCandidate): number {
  return (
    a.possibleUse - b.possibleUse || a.recordedUse - b.recordedUse || Number(a.path > b.path) - Number(a.path < b.path)
  );
}
