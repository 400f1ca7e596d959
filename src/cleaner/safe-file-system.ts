import {
  closeSync,
  constants,
  fstatSync,
  lchownSync,
  lstatSync,
  openSync,
  readlinkSync,
  rmdirSync,
  type Stats,
  unlinkSync,
} from "node:fs";
import { basename, dirname } from "node:path";
import { getErrorCode } from "../common/errors.js";
import type { BlockFile } from "./block-dirs.js";
import type { Root } from "./roots.js";
import { isNotFound, type SweepErrors } from "./sweep-errors.js";

const MAX_OPEN_DIRECTORIES = 256;
const UNCHANGED = -1;

/**
 * Makes every change that the cleaner makes to the disk. A job can swap any directory of a path for a link at any
 * moment, and Node has no `unlinkat`. So this opens the directory, asks the kernel where it really is, and then names
 * the file through the file descriptor, as `/proc/self/fd/N/name`.
 */
export class SafeFileSystem {
  private readonly openDirectories = new Map<string, number>();

  constructor(
    private readonly dryRun: boolean,
    private readonly errors: SweepErrors,
  ) {}

  /** Returns undefined unless the file is a regular file inside its root. */
  stat(file: BlockFile): Stats | undefined {
    try {
      const stats = lstatSync(this.safeFilePath(file));
      return stats.isFile() ? stats : undefined;
    } catch (error) {
      this.errors.addUnlessNotFound(`cannot read a file in ${file.subDir.path}`, error);
      return undefined;
    }
  }

  unlink(file: BlockFile): "removed" | "not-found" | "failed" {
    try {
      if (!this.dryRun) unlinkSync(this.safeFilePath(file));
      return "removed";
    } catch (error) {
      this.errors.addUnlessNotFound(`cannot delete a file in ${file.subDir.path}`, error);
      return isNotFound(error) ? "not-found" : "failed";
    }
  }

  /**
   * Updates ctime, so that under `relatime` the next read updates atime. A `chown` to the same owner changes only
   * ctime.
   */
  touchCtime(file: BlockFile): void {
    try {
      if (!this.dryRun) lchownSync(this.safeFilePath(file), UNCHANGED, UNCHANGED);
    } catch {
      // If this fails, the file is merely kept for longer.
    }
  }

  /** Removes a directory if it is empty, and tells whether it did. */
  rmdir(root: Root, path: string): boolean {
    try {
      if (!this.dryRun) rmdirSync(this.safePath(root, dirname(path), basename(path)));
      return true;
    } catch (error) {
      if (getErrorCode(error) !== "ENOTEMPTY") this.errors.addUnlessNotFound(`cannot remove ${path}`, error);
      return false;
    }
  }

  close(): void {
    for (const fd of this.openDirectories.values()) closeSync(fd);
    this.openDirectories.clear();
  }

  private safeFilePath({ subDir, name }: BlockFile): string {
    return this.safePath(subDir.dir.root, subDir.path, name);
  }

  private safePath(root: Root, directory: string, name: string): string {
    return `/proc/self/fd/${this.openDirectories.get(directory) ?? this.openVerified(root, directory)}/${name}`;
  }

  private openVerified(root: Root, path: string): number {
    if (this.openDirectories.size >= MAX_OPEN_DIRECTORIES) this.close();
    const fd = openSync(path, constants.O_RDONLY | constants.O_DIRECTORY | constants.O_NOFOLLOW);
    try {
      if (readlinkSync(`/proc/self/fd/${fd}`) !== path) throw new Error("a link has replaced part of the path");
      if (fstatSync(fd).dev !== root.device) throw new Error("it is on another file system than its root");
    } catch (error) {
      closeSync(fd);
      throw error;
    }
    this.openDirectories.set(path, fd);
    return fd;
  }
}
