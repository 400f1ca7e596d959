import { type Block, type BlockDir, type BlockDirReader, type BlockFile, findMainFile } from "./block-dirs.js";
import { countRootsUsedBy } from "./file-location.js";
import type { Remover } from "./remover.js";

type AgeRuleContext = {
  readonly reader: BlockDirReader;
  readonly remover: Remover;
  readonly cutoff: number;
  readonly rootCount: number;
  mayBeNeededByJvm(file: BlockFile): boolean;
  warn(warning: string): void;
};

/** The age rule removes a block if nothing has used it since `cutoff`. */
export function createAgeRule({ reader, remover, cutoff, rootCount, mayBeNeededByJvm, warn }: AgeRuleContext) {
  const rootsUsed = new Map<BlockDir, number>();

  /** An index or a checksum may only seem orphaned, because its data file is under a root that was not given. */
  function mayHaveDataElsewhere(block: Block, dir: BlockDir): boolean {
    if (!block.every(({ kind }) => kind === "index" || kind === "checksum")) return false;
    const used = rootsUsed.get(dir) ?? countRootsUsedBy(dir, reader);
    rootsUsed.set(dir, used);
    if (used <= rootCount) return false;
    warn(`executors in ${dir.root.path} spread their files over ${used} roots; give a --root for each`);
    return true;
  }

  /** A file that cannot be read counts as in use. */
  function isInUse(file: BlockFile): boolean {
    const stats = reader.cachedStat(file);
    return !stats || remover.lastUse(file, stats) >= cutoff;
  }

  function removeIfStale(block: Block): void {
    const file = findMainFile(block);
    // For most blocks, one `stat` of the main file shows that they must be kept.
    if (!file || mayBeNeededByJvm(file) || isInUse(file) || mayHaveDataElsewhere(block, file.subDir.dir)) return;
    remover.removeIfUnused(block, cutoff, "stale");
  }

  return { removeIfStale, isInUse };
}
