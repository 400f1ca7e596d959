/** Measures foreign files: those under a root that the cleaner may not delete. */

import { lstatSync, opendirSync } from "node:fs";
import type { BlockDir } from "./block-dirs.js";
import { BLOCK_DIR, SUB_DIR, WORKER_DIR } from "./file-names.js";
import type { Mounts } from "./mounts.js";
import type { FileTotals } from "./remover.js";
import type { Root } from "./roots.js";
import { isNotFound } from "./sweep-errors.js";

export type ForeignUsage = FileTotals & {
  /** False if some of it could not be read, or there was too much to count. */
  readonly complete: boolean;
  /** The name or pattern, directly under the root, that holds the most bytes. */
  readonly largest?: string;
};

/** A root may be /tmp, or share a directory with HDFS. Counting all of that would take longer than the sweep. */
const MAX_ENTRIES = 20_000;

export class ForeignFileCounter {
  private readonly bytesByTopLevelName = new Map<string, number>();
  private readonly queue: string[];
  private files = 0;
  private entries = 0;
  private complete = true;

  constructor(private readonly root: Root) {
    this.queue = [root.path];
  }

  /** Counts a file, or queues a directory for `measure`. Returns false once `MAX_ENTRIES` is exceeded. */
  add(path: string): boolean {
    if (++this.entries > MAX_ENTRIES) return false;
    this.tryRead(() => {
      const stats = lstatSync(path);
      if (stats.isDirectory()) {
        if (stats.dev === this.root.device) this.queue.push(path);
        return;
      }
      const top = this.topLevelName(path);
      this.bytesByTopLevelName.set(top, (this.bytesByTopLevelName.get(top) ?? 0) + stats.size);
      this.files++;
    });
    return true;
  }

  /** Walks the root. It skips other roots, mounts, and the sub-directories that the sweep has already listed. */
  async measure(
    known: { roots: readonly Root[]; dirs: readonly BlockDir[]; mounts: Mounts },
    yieldIfDue: () => Promise<void>,
  ) {
    const blockDirs = new Set(known.dirs.map(({ path }) => path));
    const isElsewhere = (path: string) => known.mounts.has(path) || known.roots.some((root) => root.path === path);
    for (const parent of this.queue) {
      this.tryRead(() => {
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
      await yieldIfDue();
    }
    return this.total();
  }

  private total(): ForeignUsage {
    const largestFirst = [...this.bytesByTopLevelName].sort(([, a], [, b]) => b - a);
    const bytes = largestFirst.reduce((sum, [, part]) => sum + part, 0);
    return {
      files: this.files,
      bytes,
      complete: this.complete && this.entries <= MAX_ENTRIES,
      largest: largestFirst[0]?.[0],
    };
  }

  private topLevelName(path: string): string {
    const [top = ""] = path.slice(this.root.path.length + 1).split("/", 1);
    if (WORKER_DIR.test(top)) return "spark-*";
    return BLOCK_DIR.test(top) ? "blockmgr-*" : top;
  }

  /** The cleaner needs no access to files that it may not delete, so a failure only marks the count as incomplete. */
  private tryRead(read: () => void): void {
    try {
      read();
    } catch (error) {
      if (!isNotFound(error)) this.complete = false;
    }
  }
}
