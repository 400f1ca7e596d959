import { MINUTE } from "../common/units.js";
import type { BlockDir } from "./tree.js";

/** Directories made further apart than this have nothing to do with each other. */
const SAME_BURST = MINUTE;

/**
 * Sorts directories into groups that each hold whole map outputs.
 *
 * An executor spreads an output over its directories, one in each root, and nothing on disk links those. But it makes
 * them one straight after another. Wherever that leaves any doubt, the directories all go into one last group.
 */
export function groupSiblings(dirs: readonly BlockDir[]): (readonly BlockDir[])[] {
  const rootCount = countRoots(dirs);
  if (rootCount <= 1) return dirs.map((dir) => [dir]);
  const keepsBirthTimes = countRoots(dirs.filter(({ bornExactly }) => bornExactly)) === rootCount;
  if (!keepsBirthTimes) return [dirs];

  const groups: BlockDir[][] = [];
  const unclear: BlockDir[][] = [];
  for (const burst of burstsOf(dirs)) {
    const runs = Array.from({ length: Math.ceil(burst.length / rootCount) }, (_, index) =>
      burst.slice(index * rootCount, (index + 1) * rootCount),
    );
    const standsApart = (run: BlockDir[], index: number) =>
      lastBirth(run) - firstBirth(run) < Math.min(gapBetween(runs[index - 1], run), gapBetween(run, runs[index + 1]));
    if (runs.every((run, index) => countRoots(run) === rootCount && standsApart(run, index))) groups.push(...runs);
    else unclear.push(burst);
  }
  return unclear.length > 0 ? [...groups, unclear.flat()] : groups;
}

function burstsOf(dirs: readonly BlockDir[]): BlockDir[][] {
  const bursts: BlockDir[][] = [];
  for (const dir of dirs.toSorted((a, b) => a.bornAt - b.bornAt)) {
    if (gapBetween(bursts.at(-1), [dir]) > SAME_BURST) bursts.push([]);
    bursts.at(-1)?.push(dir);
  }
  return bursts;
}

function gapBetween(earlier: readonly BlockDir[] = [], later: readonly BlockDir[] = []): number {
  return firstBirth(later) - lastBirth(earlier);
}

function firstBirth(run: readonly BlockDir[]): number {
  return run[0]?.bornAt ?? Number.POSITIVE_INFINITY;
}

function lastBirth(run: readonly BlockDir[]): number {
  return run.at(-1)?.bornAt ?? Number.NEGATIVE_INFINITY;
}

function countRoots(dirs: readonly BlockDir[]): number {
  return new Set(dirs.map(({ root }) => root)).size;
}
