import {
  type Block,
  type BlockDir,
  type BlockDirReader,
  type BlockFile,
  findMainFile,
  type SubDir,
} from "./block-dirs.js";
import { classifyStandaloneFile, parseOutputName } from "./file-names.js";
import { groupByExecutor } from "./group-directories.js";
import { hashOutputIds, OutputTable } from "./output-table.js";
import { splitIntoOutputs } from "./split-outputs.js";

/** A full table takes under 30 MiB. */
const TABLE_CAPACITY = 1_100_000;
const BLOCKS_PER_YIELD = 256;

export type ScanOptions = {
  /** Some root or directory above `dirs` could not be read. */
  readonly incomplete: boolean;
  readonly tableCapacity?: number;
  /** Called for each name that is not Spark's. */
  onForeign?(subDir: SubDir, name: string): void;
  /** Whether `visit` would keep this data file. */
  isInUse?(data: BlockFile): boolean;
  /** Lets the event loop run. It is called often, with the number of files examined since the last call. */
  yieldIfDue(files: number): Promise<void>;
};

/** The outputs for which `hash % count === index`. */
type Partition = { readonly index: number; readonly count: number };

/** Calls `visit` for every block in `dirs`, in bounded memory. */
export async function scanBlocks(
  reader: BlockDirReader,
  dirs: readonly BlockDir[],
  options: ScanOptions,
  visit: (block: Block) => void,
) {
  const table = new OutputTable(options.tableCapacity ?? TABLE_CAPACITY);
  const writtenAt = (files: Block) => {
    const file = findMainFile(files);
    return (file && reader.cachedStat(file)?.mtimeMs) ?? 0;
  };
  const fileChecks = { writtenAt, isInUse: options.isInUse };

  async function fillTable(dirGroup: readonly BlockDir[], partition: Partition): Promise<void> {
    table.clear();
    for (const dir of dirGroup) {
      for (const subDir of reader.listSubDirs(dir)) {
        let standaloneFiles = 0;
        for (const name of reader.listNames(subDir.path)) {
          const output = parseOutputName(name);
          if (output) {
            if (hashOutputIds(output.shuffleId, output.mapId) % partition.count === partition.index)
              table.add(subDir, output);
          } else if (partition.count === 1) {
            const kind = classifyStandaloneFile(name);
            if (kind) visit([{ subDir, name, kind }]);
            else options.onForeign?.(subDir, name);
            standaloneFiles++;
          }
        }
        await options.yieldIfDue(standaloneFiles);
      }
    }
  }

  async function scanPartition(dirGroup: readonly BlockDir[], partition: Partition): Promise<void> {
    const failuresBefore = reader.failures;
    await fillTable(dirGroup, partition);
    if (table.size > table.capacity) {
      // Listing the directories again for each partition is slow, but holding every file would exceed the memory limit.
      const parts = Math.ceil((table.size / table.capacity) * 1.1);
      if (partition.count * parts > 2 ** 30) return;
      for (let part = 0; part < parts; part++) {
        await scanPartition(dirGroup, {
          index: partition.index + part * partition.count,
          count: partition.count * parts,
        });
      }
      return;
    }
    // Only a `.data` file records use, so the other files must be kept if that one may be in an unreadable directory.
    const incomplete = options.incomplete || reader.failures > failuresBefore;
    let [blocks, files] = [0, 0];
    for (const group of table.groups()) {
      for (const block of dirGroup.length > 1 ? splitIntoOutputs(group, fileChecks) : [group]) {
        if (!incomplete || block.some(({ kind }) => kind === "data")) visit(block);
      }
      files += group.length;
      if (++blocks % BLOCKS_PER_YIELD > 0) continue;
      await options.yieldIfDue(files);
      files = 0;
    }
    await options.yieldIfDue(files);
  }

  for (const dirGroup of groupByExecutor(dirs)) await scanPartition(dirGroup, { index: 0, count: 1 });
}
