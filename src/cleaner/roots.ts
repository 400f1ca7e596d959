import { realpathSync, statSync } from "node:fs";
import { resolve } from "node:path";
import { UsageError } from "../common/errors.js";
import { type Mount, type Mounts, mountOf } from "./mounts.js";
import { type Problems, reasonOf, vanished } from "./problems.js";

export type Root = Pick<Mount, "atime" | "shared"> & { readonly path: string; readonly device: number };

/**
 * Follows the links in what the user gave, once: a link that appears later is a job's doing.
 * With `mayBeMissing`, a root can be made after the cleaner has started.
 */
export function resolveRoots(given: readonly string[], { mayBeMissing = false } = {}): string[] {
  return given.map((root) => {
    const refusal = (why: string) => new UsageError(`--root ${root}: ${why}; name a directory of spark.local.dir`);
    if (root === "") throw refusal("is empty");
    let path: string;
    try {
      path = realpathSync.native(root);
    } catch (error) {
      if (mayBeMissing && vanished(error) && resolve(root) !== "/") return resolve(root);
      throw refusal(reasonOf(error));
    }
    if (path === "/") throw refusal("the cleaner does not sweep /");
    if (!statSync(path).isDirectory()) throw refusal("not a directory");
    return path;
  });
}

/** The roots that can be swept now, each once, and whether that is all of them. */
export function openRoots(paths: readonly string[], mounts: Mounts, problems: Problems) {
  const roots = new Map<string, Root>();
  let complete = true;
  for (const path of paths) {
    try {
      if (realpathSync.native(path) !== path) throw new Error("it has become a link; restart the cleaner to follow it");
      const { dev, ino } = statSync(path);
      const { atime, shared } = mountOf(path, mounts);
      roots.set(`${dev}:${ino}`, { path, device: dev, atime, shared });
    } catch (error) {
      problems.add(`cannot sweep ${path}: ${reasonOf(error)}`);
      complete = false;
    }
  }
  return { roots: [...roots.values()], complete };
}
