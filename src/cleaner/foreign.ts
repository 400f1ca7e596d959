/** Measures what lies under a root and is not the cleaner's to delete. */

import { lstatSync, opendirSync } from "node:fs";
import type { Mounts } from "./mounts.js";
import { BLOCK_DIR, SUB_DIR, WORKER_DIR } from "./names.js";
import { vanished } from "./problems.js";
import type { Tally } from "./remover.js";
import type { Root } from "./roots.js";
import type { BlockDir } from "./tree.js";

export type Foreign = Tally & {
  /** False if some of it could not be read, or there was too much to count. */
  readonly complete: boolean;
  /** The name or pattern, directly under the root, that holds the most bytes. */
  readonly largest?: string;
};

/** A root may be /tmp, or share a directory with HDFS. Counting all of that would take longer than the sweep. */
const MAX_ENTRIES = 20_000;

export class ForeignFiles {
  private readonly bytesByTop = new Map<string, number>();
  private readonly queue: string[];
  private files = 0;
  private entries = 0;
  private complete = true;

  constructor(private readonly root: Root) {
    this.queue = [root.path];
  }

  /** Counts a file, or notes a directory for `measure`. Says whether there is room for more. */
  add(path: string): boolean {
    if (++this.entries > MAX_ENTRIES) return false;
    this.attempt(() => {
      const stats = lstatSync(path);
      if (stats.isDirectory()) {
        if (stats.dev === this.root.device) this.queue.push(path);
        return;
      }
      const top = this.topOf(path);
      this.bytesByTop.set(top, (this.bytesByTop.get(top) ?? 0) + stats.size);
      this.files++;
    });
    return true;
  }

  /** Walks all but other roots, mounts, and the sub-directories of block directories, which the sweep has listed. */
  async measure(
    known: { roots: readonly Root[]; dirs: readonly BlockDir[]; mounts: Mounts },
    pause: () => Promise<void>,
  ) {
    const blockDirs = new Set(known.dirs.map(({ path }) => path));
    const isElsewhere = (path: string) => known.mounts.has(path) || known.roots.some((root) => root.path === path);
    for (const parent of this.queue) {
      this.attempt(() => {
        const directory = opendirSync(parent, { bufferSize: 128 });
        try {
          for (let entry = directory.readSync(); entry; entry = directory.readSync()) {
            if (blockDirs.has(parent) && entry.isDirectory() && SUB_DIR.test(entry.name)) continue;
            const path = `${parent}/${entry.name}`;
            if (blockDirs.has(path)) this.queue.push(path);
            else if (!isElsewhere(path) && !this.add(path)) return;
          }
        } finally {
          directory.closeSync();
        }
      });
      if (this.entries > MAX_ENTRIES) break;
      await pause();
    }
    return this.total();
  }

  private total(): Foreign {
    const tops = [...this.bytesByTop].sort(([, a], [, b]) => b - a);
    const bytes = tops.reduce((sum, [, part]) => sum + part, 0);
    return { files: this.files, bytes, complete: this.complete && this.entries <= MAX_ENTRIES, largest: tops[0]?.[0] };
  }

  private topOf(path: string): string {
    const [top = ""] = path.slice(this.root.path.length + 1).split("/", 1);
    if (WORKER_DIR.test(top)) return "spark-*";
    return BLOCK_DIR.test(top) ? "blockmgr-*" : top;
  }

  /** What the cleaner may not delete it need not be able to read, so a failure is no error. */
  private attempt(read: () => void): void {
    try {
      read();
    } catch (error) {
      if (!vanished(error)) this.complete = false;
    }
  }
}
