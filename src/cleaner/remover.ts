import type { Stats } from "node:fs";
import { basename, dirname } from "node:path";
import { type Block, type BlockDir, type BlockDirReader, type BlockFile, blockFilePath } from "./block-dirs.js";
import { lastPossibleUse, lastRecordedUse, needsCtimeTouch } from "./last-use.js";
import type { FreeSpace } from "./min-free.js";
import type { Root } from "./roots.js";
import type { SafeFileSystem } from "./safe-file-system.js";

export const REMOVAL_REASONS = ["stale", "ended", "pressure"] as const;
export type RemovalReason = (typeof REMOVAL_REASONS)[number];
export type FileTotals = { files: number; bytes: number };

const SECTOR_BYTES = 512;

/** Removes blocks and directories, and counts what it removed. */
export class Remover {
  readonly removed: Record<RemovalReason, FileTotals> = {
    stale: { files: 0, bytes: 0 },
    ended: { files: 0, bytes: 0 },
    pressure: { files: 0, bytes: 0 },
  };
  directories = 0;
  readonly freed = new Map<Root, FreeSpace>();
  /** How many files a dry run would have removed from each directory. */
  private readonly dryRunRemovals = new Map<BlockDir, number>();

  constructor(
    private readonly reader: BlockDirReader,
    private readonly fileSystem: SafeFileSystem,
    private readonly options: { dryRun: boolean; now: number; onRemove?(path: string, reason: RemovalReason): void },
  ) {}

  /**
   * The latest time at which the file may have been used. Also touches ctime if needed, so that the next read is
   * recorded.
   */
  lastUse(file: BlockFile, stats: Stats): number {
    // The service caches an index and never reads a checksum, so these files have no unrecorded reads.
    if (file.kind === "index" || file.kind === "checksum") return lastRecordedUse(stats);
    const { atime } = file.subDir.dir.root;
    if (needsCtimeTouch(stats, atime, this.options.now)) this.fileSystem.touchCtime(file);
    return lastPossibleUse(stats, atime, this.options.now);
  }

  /** Removes the whole block, unless some of it may have been used since `cutoff`. */
  removeIfUnused(block: Block, cutoff: number, reason: RemovalReason): void {
    const files: { file: BlockFile; stats: Stats }[] = [];
    let lastUse = 0;
    for (const file of block) {
      const stats = this.fileSystem.stat(file);
      if (!stats) return;
      // Under disk pressure only recorded use counts, because it would take a day to rule out an unrecorded read.
      lastUse = Math.max(lastUse, reason === "pressure" ? lastRecordedUse(stats) : this.lastUse(file, stats));
      // The index is deleted first. A service that finds an index without its data closes a connection that other
      // readers share.
      if (file.kind === "index") files.unshift({ file, stats });
      else files.push({ file, stats });
    }
    if (lastUse >= cutoff) return;
    for (const { file, stats } of files) {
      const result = this.fileSystem.unlink(file);
      if (result === "failed") return;
      if (result === "removed") this.recordRemoval(file, stats, reason);
    }
  }

  /** Removes a directory that holds no file any more, with its sub-directories. */
  removeIfEmpty(dir: BlockDir, reason: RemovalReason): void {
    const subDirs = this.reader.listSubDirs(dir);
    let entries = this.reader.listNames(dir.path).length - subDirs.length - (this.dryRunRemovals.get(dir) ?? 0);
    for (const subDir of subDirs) {
      entries += this.reader.listNames(subDir.path).length;
      if (entries > 0) return;
    }
    if (entries > 0 || ![...subDirs, dir].every(({ path }) => this.fileSystem.rmdir(dir.root, path))) return;
    this.directories++;
    this.options.onRemove?.(`${dir.path}/`, reason);
    const parent = dirname(dir.path);
    if (basename(parent) === dir.executor?.executorId && this.fileSystem.rmdir(dir.root, parent)) {
      this.fileSystem.rmdir(dir.root, dirname(parent));
    }
  }

  private recordRemoval(file: BlockFile, stats: Stats, reason: RemovalReason): void {
    const { dir } = file.subDir;
    this.removed[reason].files++;
    this.removed[reason].bytes += stats.size;
    const { bytes = 0, inodes = 0 } = this.freed.get(dir.root) ?? {};
    this.freed.set(dir.root, { bytes: bytes + stats.blocks * SECTOR_BYTES, inodes: inodes + 1 });
    if (this.options.dryRun) this.dryRunRemovals.set(dir, (this.dryRunRemovals.get(dir) ?? 0) + 1);
    this.options.onRemove?.(blockFilePath(file), reason);
  }
}
