import { MINUTE } from "../common/units.js";
import type { BlockDir } from "./block-dirs.js";

/** Directories that were created further apart than this belong to different bursts of starting executors. */
const MAX_GAP_WITHIN_BURST = MINUTE;

/**
 * Groups directories by the executor that created them, so that each group holds whole map outputs.
 *
 * An executor spreads an output over its directories, one in each root, and nothing on disk links them. But it creates
 * them in quick succession. All directories whose creation times are ambiguous go into one last group.
 */
export function groupByExecutor(dirs: readonly BlockDir[]): (readonly BlockDir[])[] {
  const rootCount = countRoots(dirs);
  if (rootCount <= 1) return dirs.map((dir) => [dir]);
  const hasCreationTimes = countRoots(dirs.filter(({ hasExactCreationTime }) => hasExactCreationTime)) === rootCount;
  if (!hasCreationTimes) return [dirs];

  const groups: BlockDir[][] = [];
  const ambiguous: BlockDir[][] = [];
  for (const burst of splitIntoBursts(dirs)) {
    const batches = Array.from({ length: Math.ceil(burst.length / rootCount) }, (_, index) =>
      burst.slice(index * rootCount, (index + 1) * rootCount),
    );
    const isSeparateInTime = (batch: BlockDir[], index: number) =>
      lastCreatedAt(batch) - firstCreatedAt(batch) <
      Math.min(gapBetween(batches[index - 1], batch), gapBetween(batch, batches[index + 1]));
    if (batches.every((batch, index) => countRoots(batch) === rootCount && isSeparateInTime(batch, index)))
      groups.push(...batches);
    else ambiguous.push(burst);
  }
  return ambiguous.length > 0 ? [...groups, ambiguous.flat()] : groups;
}

function splitIntoBursts(dirs: readonly BlockDir[]): BlockDir[][] {
  const bursts: BlockDir[][] = [];
  for (const dir of dirs.toSorted((a, b) => a.createdAt - b.createdAt)) {
    if (gapBetween(bursts.at(-1), [dir]) > MAX_GAP_WITHIN_BURST) bursts.push([]);
    bursts.at(-1)?.push(dir);
  }
  return bursts;
}

function gapBetween(earlier: readonly BlockDir[] = [], later: readonly BlockDir[] = []): number {
  return firstCreatedAt(later) - lastCreatedAt(earlier);
}

function firstCreatedAt(batch: readonly BlockDir[]): number {
  return batch[0]?.createdAt ?? Number.POSITIVE_INFINITY;
}

function lastCreatedAt(batch: readonly BlockDir[]): number {
  return batch.at(-1)?.createdAt ?? Number.NEGATIVE_INFINITY;
}

function countRoots(dirs: readonly BlockDir[]): number {
  return new Set(dirs.map(({ root }) => root)).size;
}
