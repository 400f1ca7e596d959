import { MINUTE } from "../common/units.js";
import type { FileKind } from "./names.js";
import type { Block, BlockDir, BlockFile } from "./tree.js";

/** A map task commits its files one straight after another. */
const SAME_COMMIT = MINUTE;

type Evidence = {
  writtenAt(files: Block): number;
  /** Whether a data file is sure to stay. */
  isInUse?(data: BlockFile): boolean;
};

/**
 * Sorts files with the same shuffle and map id, from several roots, into map outputs.
 *
 * Every application counts its ids from 0, and nothing on disk links one executor's directories. So the files of
 * one output are known by lying in one directory, or by having been written together. What cannot be told apart
 * becomes one block, which stays for as long as any of it is in use.
 */
export function separateNamesakes(files: Block, { writtenAt, isInUse }: Evidence): Block[] {
  if (count(files, "data") <= 1 && count(files, "index") <= 1 && count(files, "checksum") <= 1) return [files];
  // Dating every index and checksum would triple the cost of outputs that all stay anyway.
  const hasNoStray = isPaired(files) && count(files, "checksum") <= count(files, "data");
  if (isInUse && hasNoStray && files.every((file) => file.kind !== "data" || isInUse(file))) return [files];

  const byDir = new Map<BlockDir, BlockFile[]>();
  for (const file of files) {
    if (!byDir.get(file.sub.dir)?.push(file)) byDir.set(file.sub.dir, [file]);
  }

  const hasChecksums = count(files, "checksum") > 0;
  const isWhole = (part: Block) => isPaired(part) && (!hasChecksums || count(part, "checksum") > 0);
  const parts = [...byDir.values()];
  const commits = byCommit(
    parts.filter((part) => !isWhole(part)),
    writtenAt,
  );
  const unpaired = commits.filter((commit) => !isPaired(commit));
  const strays = unpaired.filter((commit) => commit.some(({ kind }) => kind !== "checksum")).flat();
  const loneChecksums = unpaired.filter((commit) => commit.every(({ kind }) => kind === "checksum"));
  const blocks = [...parts.filter(isWhole), ...commits.filter(isPaired), ...loneChecksums, strays];
  return blocks.filter((block) => block.length > 0);
}

function byCommit(parts: readonly Block[], writtenAt: (files: Block) => number): Block[] {
  const dated = parts.map((part) => ({ part, at: writtenAt(part) })).sort((a, b) => a.at - b.at);
  const commits: BlockFile[][] = [];
  let previous = Number.NEGATIVE_INFINITY;
  for (const { part, at } of dated) {
    if (at - previous > SAME_COMMIT) commits.push([]);
    commits.at(-1)?.push(...part);
    previous = at;
  }
  return commits;
}

function isPaired(files: Block): boolean {
  const data = count(files, "data");
  return data > 0 && data === count(files, "index");
}

function count(files: Block, kind: FileKind): number {
  let found = 0;
  for (const file of files) if (file.kind === kind) found++;
  return found;
}
