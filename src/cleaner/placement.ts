import { basename } from "node:path";
import { OUTPUT_FILE } from "./names.js";
import type { BlockDir, Tree } from "./tree.js";

const SUB_DIRS = 64;
const MAX_ROOTS = 64;
const SAMPLES = 8;

/** Where Spark puts a file: the index of its root, and its sub-directory. */
export function placeOf(name: string, roots: number): { root: number; sub: string } {
  let hash = 0;
  for (let index = 0; index < name.length; index++) hash = (Math.imul(hash, 31) + name.charCodeAt(index)) | 0;
  hash = Math.abs(hash) % 2 ** 31;
  return { root: hash % roots, sub: (Math.floor(hash / roots) % SUB_DIRS).toString(16).padStart(2, "0") };
}

/** How many roots the directory's owner writes to, going by where its files lie. 0 if they do not tell. */
export function rootsUsedBy(dir: BlockDir, tree: Tree): number {
  const samples: { name: string; sub: string }[] = [];
  for (const { path } of tree.subDirs(dir)) {
    const name = tree.names(path).find((name) => OUTPUT_FILE.test(name));
    if (name && samples.push({ name, sub: basename(path) }) === SAMPLES) break;
  }
  for (let roots = 1; roots <= MAX_ROOTS && samples.length > 1; roots++) {
    if (samples.every(({ name, sub }) => placeOf(name, roots).sub === sub)) return roots;
  }
  return 0;
}
