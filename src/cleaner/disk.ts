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
import { codeOf } from "../common/errors.js";
import { type Problems, vanished } from "./problems.js";
import type { Root } from "./roots.js";
import type { BlockFile } from "./tree.js";

const MAX_OPEN = 256;
const UNCHANGED = -1;

/**
 * Every change that the cleaner makes. A job can swap any directory of a path for a link at any moment, and Node has
 * no `unlinkat`. So a directory is opened, the kernel is asked where it really is, and the file is then named through
 * that descriptor, as `/proc/self/fd/N/name`.
 */
export class Disk {
  private readonly open = new Map<string, number>();

  constructor(
    private readonly dryRun: boolean,
    private readonly problems: Problems,
  ) {}

  /** Absent unless it is a regular file, inside its root. */
  stat(file: BlockFile): Stats | undefined {
    try {
      const stats = lstatSync(this.reachFile(file));
      return stats.isFile() ? stats : undefined;
    } catch (error) {
      this.problems.note(`cannot look into ${file.sub.path}`, error);
      return undefined;
    }
  }

  unlink(file: BlockFile): "removed" | "vanished" | "failed" {
    try {
      if (!this.dryRun) unlinkSync(this.reachFile(file));
      return "removed";
    } catch (error) {
      this.problems.note(`cannot delete from ${file.sub.path}`, error);
      return vanished(error) ? "vanished" : "failed";
    }
  }

  /** Makes the next read move the file's atime. A change of owner to the same owner moves ctime and nothing else. */
  rearm(file: BlockFile): void {
    try {
      if (!this.dryRun) lchownSync(this.reachFile(file), UNCHANGED, UNCHANGED);
    } catch {
      // The file is only kept for longer.
    }
  }

  /** Removes a directory if it is empty, and tells whether it did. */
  rmdir(root: Root, path: string): boolean {
    try {
      if (!this.dryRun) rmdirSync(this.reach(root, dirname(path), basename(path)));
      return true;
    } catch (error) {
      if (codeOf(error) !== "ENOTEMPTY") this.problems.note(`cannot remove ${path}`, error);
      return false;
    }
  }

  close(): void {
    for (const descriptor of this.open.values()) closeSync(descriptor);
    this.open.clear();
  }

  private reachFile({ sub, name }: BlockFile): string {
    return this.reach(sub.dir.root, sub.path, name);
  }

  private reach(root: Root, directory: string, name: string): string {
    return `/proc/self/fd/${this.open.get(directory) ?? this.pin(root, directory)}/${name}`;
  }

  private pin(root: Root, path: string): number {
    if (this.open.size >= MAX_OPEN) this.close();
    const descriptor = openSync(path, constants.O_RDONLY | constants.O_DIRECTORY | constants.O_NOFOLLOW);
    try {
      if (readlinkSync(`/proc/self/fd/${descriptor}`) !== path) throw new Error("a link has replaced part of the path");
      if (fstatSync(descriptor).dev !== root.device) throw new Error("it is on another file system than its root");
    } catch (error) {
      closeSync(descriptor);
      throw error;
    }
    this.open.set(path, descriptor);
    return descriptor;
  }
}
