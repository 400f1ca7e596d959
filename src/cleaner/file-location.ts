import { basename } from "node:path";
import type { BlockDir, BlockDirReader } from "./block-dirs.js";
import { OUTPUT_FILE } from "./file-names.js";

const SUB_DIRS_PER_ROOT = 64;
const MAX_ROOTS = 64;
const MAX_SAMPLES = 8;

/** Where Spark puts a file: the index of its root, and its sub-directory. */
export function locateFile(name: string, rootCount: number): { root: number; subDir: string } {
  let hash = 0;
  for (let index = 0; index < name.length; index++) hash = (Math.imul(hash, 31) + name.charCodeAt(index)) | 0;
  hash = Math.abs(hash) % 2 ** 31;
  return {
    root: hash % rootCount,
    subDir: (Math.floor(hash / rootCount) % SUB_DIRS_PER_ROOT).toString(16).padStart(2, "0"),
  };
}

/**
 * Infers from the locations of its files how many roots the directory's owner writes to. Returns 0 if that is unclear.
 */
export function countRootsUsedBy(dir: BlockDir, reader: BlockDirReader): number {
  const samples: { name: string; subDir: string }[] = [];
  for (const { path } of reader.listSubDirs(dir)) {
    const name = reader.listNames(path).find((name) => OUTPUT_FILE.test(name));
    if (name && samples.push({ name, subDir: basename(path) }) === MAX_SAMPLES) break;
  }
  for (let rootCount = 1; rootCount <= MAX_ROOTS && samples.length > 1; rootCount++) {
    if (samples.every(({ name, subDir }) => locateFile(name, rootCount).subDir === subDir)) return rootCount;
  }
  return 0;
}
