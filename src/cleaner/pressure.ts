/** Makes room on a disk that is still short once the stale files are gone. */

import { lastSeenUse } from "./last-use.js";
import { type MinFree, type Room, wantedRoom } from "./min-free.js";
import type { Remover, Tally } from "./remover.js";
import type { Root } from "./roots.js";
import { isSameSpace, type Space } from "./space.js";
import { type Block, type BlockFile, pathOf, type Tree } from "./tree.js";

export type Pressure = { readonly minFree: MinFree; readonly minAge: number };

/** A disk that had less than `--min-free` left, in bytes or in inodes. */
export type Shortage = {
  readonly root: string;
  readonly wantedBytes: number;
  readonly freeBytesBefore: number;
  readonly freeBytesAfter: number;
  readonly wantedInodes: number;
  readonly freeInodesBefore: number;
  readonly freeInodesAfter: number;
  readonly removed: Tally;
  /** Spark's files that may not go: those used within `--min-age`, and those that a live JVM may still need. */
  readonly kept: { readonly recent: Tally; readonly live: Tally };
};

export function isUnrelieved(shortage: Shortage): boolean {
  return shortage.freeBytesAfter < shortage.wantedBytes || shortage.freeInodesAfter < shortage.wantedInodes;
}

/** Roots that fill the same space, and that space before the sweep. */
export type Volume = { readonly roots: [Root, ...Root[]]; readonly atStart: Space };

export function volumesOf(spaces: ReadonlyMap<Root, Space>): Volume[] {
  const volumes: Volume[] = [];
  for (const [root, space] of spaces) {
    const volume = volumes.find(({ roots, atStart }) => roots[0].device === root.device && isSameSpace(atStart, space));
    if (volume) volume.roots.push(root);
    else volumes.push({ roots: [root], atStart: space });
  }
  return volumes;
}

type Relief = {
  readonly tree: Tree;
  readonly remover: Remover;
  /** Blocks last used before `from` are the age rule's, and those used since `until` stay. */
  readonly from: number;
  readonly until: number;
  readonly outputsPerRound?: number;
  measure(root: Root): Space | undefined;
  isLive(file: BlockFile): boolean;
  scan(visit: (block: Block) => void): Promise<void>;
  pause(): Promise<void>;
};

type Candidate = {
  readonly block: Block;
  readonly possibleUse: number;
  readonly seenUse: number;
  readonly path: string;
};

/** How many of the oldest outputs one scan keeps hold of. If they do not make room, it scans again. */
const OUTPUTS_PER_ROUND = 10_000;

/** Deletes the volume's oldest blocks until `minFree` is left. */
export async function relieve(volume: Volume, minFree: MinFree, relief: Relief): Promise<Shortage | undefined> {
  const { remover, outputsPerRound = OUTPUTS_PER_ROUND } = relief;
  const wanted = wantedRoom(minFree, volume.atStart);
  const isEnough = ({ bytes, inodes }: Room) => bytes >= wanted.bytes && inodes >= wanted.inodes;
  const before = freeRoom(volume, relief);
  if (isEnough(before)) return undefined;

  const earlier = { ...remover.removed.pressure };
  let round: Awaited<ReturnType<typeof oldestAfter>>;
  let last: Candidate | undefined;
  let after = before;
  do {
    round = await oldestAfter(last, volume, outputsPerRound, relief);
    for (const { block } of round.oldest) {
      if (isEnough(after)) break;
      remover.removeIfUnused(block, relief.until, "pressure");
      await relief.pause();
      after = freeRoom(volume, relief);
    }
    last = round.oldest[outputsPerRound - 1];
  } while (last && !isEnough(after));

  const { files, bytes } = remover.removed.pressure;
  return {
    root: volume.roots[0].path,
    wantedBytes: wanted.bytes,
    freeBytesBefore: before.bytes,
    freeBytesAfter: after.bytes,
    wantedInodes: wanted.inodes,
    freeInodesBefore: before.inodes,
    freeInodesAfter: after.inodes,
    removed: { files: files - earlier.files, bytes: bytes - earlier.bytes },
    kept: round.kept,
  };
}

/** XFS and Btrfs free space some time after a delete, and a dry run never does. So what was deleted counts too. */
function freeRoom({ roots, atStart }: Volume, { remover, measure }: Relief): Room {
  const freed = (part: keyof Room) => roots.reduce((sum, root) => sum + (remover.freed.get(root)?.[part] ?? 0), 0);
  const { freeBytes, freeInodes } = measure(roots[0]) ?? atStart;
  return {
    bytes: Math.max(freeBytes, atStart.freeBytes + freed("bytes")),
    inodes: Math.max(freeInodes, atStart.freeInodes + freed("inodes")),
  };
}

async function oldestAfter(last: Candidate | undefined, { roots }: Volume, most: number, relief: Relief) {
  const { tree, remover, from, until } = relief;
  const kept = { recent: { files: 0, bytes: 0 }, live: { files: 0, bytes: 0 } };
  const oldest: Candidate[] = [];
  const trim = () => oldest.sort(byAge).splice(most);

  await relief.scan((block) => {
    const main = block.find(({ kind, sub }) => kind !== "index" && kind !== "checksum" && roots.includes(sub.dir.root));
    if (!main) return;
    let [seenUse, possibleUse, bytes] = [0, 0, 0];
    for (const file of block) {
      const stats = tree.cachedStat(file);
      if (!stats) return;
      seenUse = Math.max(seenUse, lastSeenUse(stats));
      possibleUse = Math.max(possibleUse, remover.lastUse(file, stats));
      bytes += stats.size;
      // Thousands of blocks are held, so not with their `Stats`.
      file.stats = undefined;
    }
    const tally = relief.isLive(main) ? kept.live : seenUse >= until ? kept.recent : undefined;
    if (tally) {
      tally.files += block.length;
      tally.bytes += bytes;
    } else if (possibleUse >= from) {
      // Outputs whose later reads may have left no trace all come last.
      const candidate = { block, seenUse, possibleUse: Math.min(possibleUse, until), path: pathOf(main) };
      if ((!last || byAge(candidate, last) > 0) && oldest.push(candidate) >= 2 * most) trim();
    }
  });
  trim();
  return { oldest, kept };
}

function byAge(a: Candidate, b: Candidate): number {
  return a.possibleUse - b.possibleUse || a.seenUse - b.seenUse || Number(a.path > b.path) - Number(a.path < b.path);
}
