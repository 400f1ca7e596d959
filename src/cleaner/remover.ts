import type { Stats } from "node:fs";
import { basename, dirname } from "node:path";
import type { Disk } from "./disk.js";
import { hidesReads, lastPossibleUse, lastSeenUse } from "./last-use.js";
import type { Room } from "./min-free.js";
import type { Root } from "./roots.js";
import { type Block, type BlockDir, type BlockFile, pathOf, type Tree } from "./tree.js";

export const REASONS = ["stale", "ended", "pressure"] as const;
export type Reason = (typeof REASONS)[number];
export type Tally = { files: number; bytes: number };

const SECTOR = 512;

/** Removes blocks and directories, and keeps count. */
export class Remover {
  readonly removed: Record<Reason, Tally> = {
    stale: { files: 0, bytes: 0 },
    ended: { files: 0, bytes: 0 },
    pressure: { files: 0, bytes: 0 },
  };
  directories = 0;
  readonly freed = new Map<Root, Room>();
  /** Files that a dry run has counted as gone. */
  private readonly pretended = new Map<BlockDir, number>();

  constructor(
    private readonly tree: Tree,
    private readonly disk: Disk,
    private readonly options: { dryRun: boolean; now: number; onRemove?(path: string, reason: Reason): void },
  ) {}

  /** The latest time at which the file may have been used. It also sees to it that the next read will show. */
  lastUse(file: BlockFile, stats: Stats): number {
    // The service caches an index and never reads a checksum, so no read of theirs can be hiding.
    if (file.kind === "index" || file.kind === "checksum") return lastSeenUse(stats);
    const { atime } = file.sub.dir.root;
    if (hidesReads(stats, atime, this.options.now)) this.disk.rearm(file);
    return lastPossibleUse(stats, atime, this.options.now);
  }

  /** Removes the whole block, unless some of it may have been used since `cutoff`. */
  removeIfUnused(block: Block, cutoff: number, reason: Reason): void {
    const files: { file: BlockFile; stats: Stats }[] = [];
    let lastUse = 0;
    for (const file of block) {
      const stats = this.disk.stat(file);
      if (!stats) return;
      // A full disk cannot wait a day to learn whether an output was read a second time.
      lastUse = Math.max(lastUse, reason === "pressure" ? lastSeenUse(stats) : this.lastUse(file, stats));
      // A service that finds an index without its data closes a connection that other readers share.
      if (file.kind === "index") files.unshift({ file, stats });
      else files.push({ file, stats });
    }
    if (lastUse >= cutoff) return;
    for (const { file, stats } of files) {
      const outcome = this.disk.unlink(file);
      if (outcome === "failed") return;
      if (outcome === "removed") this.count(file, stats, reason);
    }
  }

  /** Removes a directory that holds no file any more, with its sub-directories. */
  removeIfEmpty(dir: BlockDir, reason: Reason): void {
    const subDirs = this.tree.subDirs(dir);
    let entries = this.tree.names(dir.path).length - subDirs.length - (this.pretended.get(dir) ?? 0);
    for (const sub of subDirs) {
      entries += this.tree.names(sub.path).length;
      if (entries > 0) return;
    }
    if (entries > 0 || ![...subDirs, dir].every(({ path }) => this.disk.rmdir(dir.root, path))) return;
    this.directories++;
    this.options.onRemove?.(`${dir.path}/`, reason);
    const parent = dirname(dir.path);
    if (basename(parent) === dir.executor?.executorId && this.disk.rmdir(dir.root, parent)) {
      this.disk.rmdir(dir.root, dirname(parent));
    }
  }

  private count(file: BlockFile, stats: Stats, reason: Reason): void {
    const { dir } = file.sub;
    this.removed[reason].files++;
    this.removed[reason].bytes += stats.size;
    const { bytes = 0, inodes = 0 } = this.freed.get(dir.root) ?? {};
    this.freed.set(dir.root, { bytes: bytes + stats.blocks * SECTOR, inodes: inodes + 1 });
    if (this.options.dryRun) this.pretended.set(dir, (this.pretended.get(dir) ?? 0) + 1);
    this.options.onRemove?.(pathOf(file), reason);
  }
}
