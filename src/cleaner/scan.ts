import { parseOutputName, singleKind } from "./names.js";
import { separateNamesakes } from "./namesakes.js";
import { hashOf, OutputTable } from "./output-table.js";
import { groupSiblings } from "./siblings.js";
import { type Block, type BlockDir, type BlockFile, mainFileOf, type SubDir, type Tree } from "./tree.js";

/** Under 30 MiB when full. */
const TABLE_CAPACITY = 1_100_000;
const BLOCKS_PER_PAUSE = 256;

export type ScanOptions = {
  /** Some root or directory above `dirs` could not be read. */
  readonly partial: boolean;
  readonly tableCapacity?: number;
  /** Called for each name that is not Spark's. */
  onForeign?(sub: SubDir, name: string): void;
  /** Tells of a data file that the visitor would leave alone. */
  isInUse?(data: BlockFile): boolean;
  /** Called often, with the number of files met since its last call. */
  pause(files: number): Promise<void>;
};

/** The outputs whose hash leaves `index` when divided by `of`. */
type Slice = { readonly index: number; readonly of: number };

/** Hands every block in `dirs` to `visit`, in bounded memory. */
export async function scan(tree: Tree, dirs: readonly BlockDir[], options: ScanOptions, visit: (block: Block) => void) {
  const table = new OutputTable(options.tableCapacity ?? TABLE_CAPACITY);
  const writtenAt = (files: Block) => {
    const file = mainFileOf(files);
    return (file && tree.cachedStat(file)?.mtimeMs) ?? 0;
  };
  const evidence = { writtenAt, isInUse: options.isInUse };

  async function fill(related: readonly BlockDir[], slice: Slice): Promise<void> {
    table.clear();
    for (const dir of related) {
      for (const sub of tree.subDirs(dir)) {
        let others = 0;
        for (const name of tree.names(sub.path)) {
          const output = parseOutputName(name);
          if (output) {
            if (hashOf(output.shuffleId, output.mapId) % slice.of === slice.index) table.add(sub, output);
          } else if (slice.of === 1) {
            const kind = singleKind(name);
            if (kind) visit([{ sub, name, kind }]);
            else options.onForeign?.(sub, name);
            others++;
          }
        }
        await options.pause(others);
      }
    }
  }

  async function scanSlice(related: readonly BlockDir[], slice: Slice): Promise<void> {
    const failures = tree.failures;
    await fill(related, slice);
    if (table.size > table.capacity) {
      // Listing again for each part costs time, where holding everything would cost the container its life.
      const parts = Math.ceil((table.size / table.capacity) * 1.1);
      if (slice.of * parts > 2 ** 30) return;
      for (let part = 0; part < parts; part++) {
        await scanSlice(related, { index: slice.index + part * slice.of, of: slice.of * parts });
      }
      return;
    }
    // Only a `.data` file shows use, so the rest must stay if that file may be out of sight.
    const partial = options.partial || tree.failures > failures;
    let [blocks, files] = [0, 0];
    for (const group of table.groups()) {
      for (const block of related.length > 1 ? separateNamesakes(group, evidence) : [group]) {
        if (!partial || block.some(({ kind }) => kind === "data")) visit(block);
      }
      files += group.length;
      if (++blocks % BLOCKS_PER_PAUSE > 0) continue;
      await options.pause(files);
      files = 0;
    }
    await options.pause(files);
  }

  for (const related of groupSiblings(dirs)) await scanSlice(related, { index: 0, of: 1 });
}
