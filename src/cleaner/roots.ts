import { realpathSync, statSync } from "node:fs";
import { resolve } from "node:path";
import { UsageError } from "../common/errors.js";
import { findMount, type Mount, type Mounts } from "./mounts.js";
import { describeFileError, isNotFound, type SweepErrors } from "./sweep-errors.js";

export type Root = Pick<Mount, "atime" | "shared"> & { readonly path: string; readonly device: number };

/**
 * Resolves the links in the `--root` paths once, at the start, because a link that appears later may come from a job.
 * With `mayBeMissing`, a root may be created after the cleaner has started.
 */
export function resolveRoots(paths: readonly string[], { mayBeMissing = false } = {}): string[] {
  return paths.map((root) => {
    const invalidRoot = (cause: string) =>
      new UsageError(`--root ${root}: ${cause}; name a directory of spark.local.dir`);
    if (root === "") throw invalidRoot("is empty");
    let path: string;
    try {
      path = realpathSync.native(root);
    } catch (error) {
      if (mayBeMissing && isNotFound(error) && resolve(root) !== "/") return resolve(root);
      throw invalidRoot(describeFileError(error));
    }
    if (path === "/") throw invalidRoot("the cleaner does not sweep /");
    if (!statSync(path).isDirectory()) throw invalidRoot("not a directory");
    return path;
  });
}

/** Returns the roots that can be swept now, without duplicates. `complete` is false if any had to be left out. */
export function inspectRoots(paths: readonly string[], mounts: Mounts, errors: SweepErrors) {
  const roots = new Map<string, Root>();
  let complete = true;
  for (const path of paths) {
    try {
      if (realpathSync.native(path) !== path) throw new Error("it has become a link; restart the cleaner to follow it");
      const { dev, ino } = statSync(path);
      const { atime, shared } = findMount(path, mounts);
      roots.set(`${dev}:${ino}`, { path, device: dev, atime, shared });
    } catch (error) {
      errors.add(`cannot sweep ${path}: ${describeFileError(error)}`);
      complete = false;
    }
  }
  return { roots: [...roots.values()], complete };
}
