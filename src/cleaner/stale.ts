import { rootsUsedBy } from "./placement.js";
import type { Remover } from "./remover.js";
import { type ScanOptions, scan } from "./scan.js";
import type { Block, BlockDir, Tree } from "./tree.js";

/** Plain data, so that it can be sent to another thread. */
export type StaleTask = Omit<ScanOptions, "pause"> & {
  readonly dirs: readonly BlockDir[];
  /** Those that something alive may own. */
  readonly owned: ReadonlySet<BlockDir>;
  readonly cutoff: number;
  readonly rootCount: number;
};

/** The age rule: removes the blocks that nothing has used since the cutoff. Returns warnings. */
export async function removeStale(task: StaleTask, tree: Tree, remover: Remover, pause: ScanOptions["pause"]) {
  const warnings = new Set<string>();
  const rootsUsed = new Map<BlockDir, number>();

  /** An index or a checksum may only look lone, because its data is under a root that was not given. */
  function mayHaveDataElsewhere(block: Block, dir: BlockDir): boolean {
    if (!block.every(({ kind }) => kind === "index" || kind === "checksum")) return false;
    const used = rootsUsed.get(dir) ?? rootsUsedBy(dir, tree);
    rootsUsed.set(dir, used);
    if (used <= task.rootCount) return false;
    warnings.add(`executors in ${dir.root.path} spread their files over ${used} roots; give a --root for each`);
    return true;
  }

  await scan(tree, task.dirs, { ...task, pause }, (block) => {
    const [file] = block;
    if (!file || (file.kind === "cached" && task.owned.has(file.sub.dir))) return;
    if (remover.glance(block) >= task.cutoff || mayHaveDataElsewhere(block, file.sub.dir)) return;
    remover.removeIfUnused(block, task.cutoff, "stale");
  });
  return [...warnings];
}
