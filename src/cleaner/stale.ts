import { rootsUsedBy } from "./placement.js";
import type { Remover } from "./remover.js";
import { type Block, type BlockDir, type BlockFile, mainFileOf, type Tree } from "./tree.js";

type AgeRule = {
  readonly tree: Tree;
  readonly remover: Remover;
  readonly cutoff: number;
  readonly rootCount: number;
  isLive(file: BlockFile): boolean;
  warn(warning: string): void;
};

/** The age rule: gives a function that removes a block if nothing has used it since the cutoff. */
export function ageRule({ tree, remover, cutoff, rootCount, isLive, warn }: AgeRule): (block: Block) => void {
  const rootsUsed = new Map<BlockDir, number>();

  /** An index or a checksum may only look lone, because its data is under a root that was not given. */
  function mayHaveDataElsewhere(block: Block, dir: BlockDir): boolean {
    if (!block.every(({ kind }) => kind === "index" || kind === "checksum")) return false;
    const used = rootsUsed.get(dir) ?? rootsUsedBy(dir, tree);
    rootsUsed.set(dir, used);
    if (used <= rootCount) return false;
    warn(`executors in ${dir.root.path} spread their files over ${used} roots; give a --root for each`);
    return true;
  }

  return (block) => {
    const file = mainFileOf(block);
    if (!file || isLive(file)) return;
    // One `stat` settles most blocks.
    const stats = tree.cachedStat(file);
    if (!stats || remover.lastUse(file, stats) >= cutoff || mayHaveDataElsewhere(block, file.sub.dir)) return;
    remover.removeIfUnused(block, cutoff, "stale");
  };
}
