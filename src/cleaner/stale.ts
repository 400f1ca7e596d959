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

/** The age rule: `visit` removes a block if nothing has used it since the cutoff. */
export function ageRule({ tree, remover, cutoff, rootCount, isLive, warn }: AgeRule) {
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

  /** A file that cannot be read counts as in use. */
  function isInUse(file: BlockFile): boolean {
    const stats = tree.cachedStat(file);
    return !stats || remover.lastUse(file, stats) >= cutoff;
  }

  function visit(block: Block): void {
    const file = mainFileOf(block);
    // One `stat` settles most blocks.
    if (!file || isLive(file) || isInUse(file) || mayHaveDataElsewhere(block, file.sub.dir)) return;
    remover.removeIfUnused(block, cutoff, "stale");
  }

  return { visit, isInUse };
}
