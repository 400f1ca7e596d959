import { MINUTE } from "../common/units.js";
import type { Block, BlockDir, BlockFile } from "./block-dirs.js";
import type { FileKind } from "./file-names.js";

/** A map task writes the files of its output in quick succession. */
const MAX_GAP_WITHIN_OUTPUT = MINUTE;

type FileChecks = {
  writtenAt(files: Block): number;
  /** Whether the sweep is certain to keep this data file. */
  isInUse?(data: BlockFile): boolean;
};

/**
 * Splits files that have the same shuffle id and map id, but come from several roots, into separate map outputs.
 *
 * Every application counts its ids from 0, and nothing on disk links one executor's directories. So files count as one
 * output if they are in one directory, or were written together. Files that cannot be told apart become one block,
 * which is kept for as long as any of it is in use.
 */
export function splitIntoOutputs(files: Block, { writtenAt, isInUse }: FileChecks): Block[] {
  if (countFiles(files, "data") <= 1 && countFiles(files, "index") <= 1 && countFiles(files, "checksum") <= 1)
    return [files];
  // If all these outputs are kept anyway, a `stat` of each index and checksum would triple the cost for nothing.
  const hasNoOrphan = hasIndexForEachData(files) && countFiles(files, "checksum") <= countFiles(files, "data");
  if (isInUse && hasNoOrphan && files.every((file) => file.kind !== "data" || isInUse(file))) return [files];

  const byDir = new Map<BlockDir, BlockFile[]>();
  for (const file of files) {
    if (!byDir.get(file.subDir.dir)?.push(file)) byDir.set(file.subDir.dir, [file]);
  }

  const hasChecksums = countFiles(files, "checksum") > 0;
  const isComplete = (part: Block) => hasIndexForEachData(part) && (!hasChecksums || countFiles(part, "checksum") > 0);
  const parts = [...byDir.values()];
  const groups = groupByWriteTime(
    parts.filter((part) => !isComplete(part)),
    writtenAt,
  );
  const unpaired = groups.filter((group) => !hasIndexForEachData(group));
  const orphans = unpaired.filter((group) => group.some(({ kind }) => kind !== "checksum")).flat();
  const orphanedChecksums = unpaired.filter((group) => group.every(({ kind }) => kind === "checksum"));
  const blocks = [...parts.filter(isComplete), ...groups.filter(hasIndexForEachData), ...orphanedChecksums, orphans];
  return blocks.filter((block) => block.length > 0);
}

function groupByWriteTime(parts: readonly Block[], writtenAt: (files: Block) => number): Block[] {
  const oldestFirst = parts.map((part) => ({ part, at: writtenAt(part) })).sort((a, b) => a.at - b.at);
  const groups: BlockFile[][] = [];
  let previous = Number.NEGATIVE_INFINITY;
  for (const { part, at } of oldestFirst) {
    if (at - previous > MAX_GAP_WITHIN_OUTPUT) groups.push([]);
    groups.at(-1)?.push(...part);
    previous = at;
  }
  return groups;
}

function hasIndexForEachData(files: Block): boolean {
  const data = countFiles(files, "data");
  return data > 0 && data === countFiles(files, "index");
}

function countFiles(files: Block, kind: FileKind): number {
  let found = 0;
  for (const file of files) if (file.kind === kind) found++;
  return found;
}
