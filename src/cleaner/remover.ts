import type { Stats } from "node:fs";
import { basename, dirname } from "node:path";
import type { Disk } from "./disk.js";
import { hidesReads, lastPossibleUse, lastSeenUse } from "./last-use.js";
import type { Block, BlockDir, BlockFile, Tree } from "./tree.js";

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
  /** Disk space, by device. */
  readonly freed = new Map<number, number>();
  /** Files that a dry run has counted as gone. */
  private readonly pretended = new Map<BlockDir, number>();

  constructor(
    private readonly tree: Tree,
    private readonly disk: Disk,
    private readonly options: { dryRun: boolean; now: number; onRemove?(path: string, reason: Reason): void },
  ) {}

  /** The block was in use at least until this time. It costs one `stat`, which settles most blocks. */
  glance(block: Block): number {
    const glimpse = this.tree.glimpse(block);
    return glimpse ? this.lastUse(glimpse.file, glimpse.stats) : Number.POSITIVE_INFINITY;
  }

  /** Removes the whole block, unless some of it may have been used since `cutoff`. */
  removeIfUnused(block: Block, cutoff: number, reason: Reason): void {
    const files: { file: BlockFile; stats: Stats }[] = [];
    for (const file of block) {
      const stats = this.disk.stat(file);
      if (stats) files.push({ file, stats });
    }
    if (
      files.length < block.length ||
      files.map(({ file, stats }) => this.lastUse(file, stats)).some((at) => at >= cutoff)
    )
      return;
    // A service that finds an index without its data closes a connection that other readers share.
    files.sort((a, b) => Number(b.file.kind === "index") - Number(a.file.kind === "index"));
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

  /** Adds what another thread has removed. */
  include({ removed, freed }: Pick<Remover, "removed" | "freed">): void {
    for (const reason of REASONS) {
      this.removed[reason].files += removed[reason].files;
      this.removed[reason].bytes += removed[reason].bytes;
    }
    for (const [device, bytes] of freed) this.freed.set(device, (this.freed.get(device) ?? 0) + bytes);
  }

  private lastUse(file: BlockFile, stats: Stats): number {
    // The service caches an index and never reads a checksum, so no read of theirs can be hiding.
    if (file.kind === "index" || file.kind === "checksum") return lastSeenUse(stats);
    const { atime } = file.sub.dir.root;
    if (hidesReads(stats, atime, this.options.now)) this.disk.rearm(file);
    return lastPossibleUse(stats, atime, this.options.now);
  }

  private count({ sub, name }: BlockFile, stats: Stats, reason: Reason): void {
    this.removed[reason].files++;
    this.removed[reason].bytes += stats.size;
    const { device } = sub.dir.root;
    this.freed.set(device, (this.freed.get(device) ?? 0) + stats.blocks * SECTOR);
    if (this.options.dryRun) this.pretended.set(sub.dir, (this.pretended.get(sub.dir) ?? 0) + 1);
    this.options.onRemove?.(`${sub.path}/${name}`, reason);
  }
}
