/** Finds the git checkout that a descriptor directory is in, and the files in both that are not read as descriptors. */

import { readdir, readFile, realpath, stat } from "node:fs/promises";
import { dirname, join, relative, resolve } from "node:path";
import { findAppIds, isJsonOrYamlName, SEARCH_LIMITS, takeWithinSearchLimits } from "./id-search.js";
import type { UnreadFile } from "./types.js";

type GitCheckout = { readonly top: string; readonly ref?: string };
type FoundFile = { readonly path: string; readonly size: number };

const MAX_ENTRIES = 10 * SEARCH_LIMITS.files;

/** None of these files is a descriptor, so failing to read one is not an error. */
const ignoreError = () => undefined;

/** Reads git's own files, since a host that is given a directory need not have git. */
export async function findGitCheckout(dir: string): Promise<GitCheckout | undefined> {
  const dotGit = join(dir, ".git");
  const link = await readFile(dotGit, "utf8").catch(ignoreError);
  const gitDir = resolve(dir, link?.replace("gitdir:", "").trim() ?? dotGit);
  const head = await readFile(join(gitDir, "HEAD"), "utf8").catch(ignoreError);
  if (head !== undefined) return { top: dir, ref: /^ref: (\S+)/.exec(head)?.[1] };
  return dirname(dir) === dir ? undefined : findGitCheckout(dirname(dir));
}

/** Searches `dir`, and then the rest of its checkout. `read` and the results are relative to `dir`. */
export async function findUnreadFiles(dir: string, top: string, read: ReadonlySet<string>): Promise<UnreadFile[]> {
  const visited = new Set<string>();
  const inside = await listFiles(dir, visited, () => true);
  const outside = await listFiles(top, visited, isJsonOrYamlName);
  const unread: UnreadFile[] = [];
  for (const { path } of takeWithinSearchLimits(
    [...inside, ...outside].filter(({ path }) => !read.has(relative(dir, path))),
  )) {
    const file = relative(dir, path);
    const ids = await readFile(path).then(findAppIds, () => []);
    if (ids.length > 0 || isJsonOrYamlName(file)) unread.push({ file, ids });
  }
  return unread;
}

/** Breadth first, so that the limit leaves out the farthest files. */
async function listFiles(
  root: string,
  visited: Set<string>,
  isWanted: (name: string) => boolean,
): Promise<FoundFile[]> {
  const found: FoundFile[] = [];
  const queue = [root];
  let entriesLeft = MAX_ENTRIES;
  for (const dir of queue) {
    const real = await realpath(dir).catch(ignoreError);
    if (real === undefined || visited.has(real)) continue;
    visited.add(real);
    for (const entry of (await readdir(dir, { withFileTypes: true }).catch(ignoreError)) ?? []) {
      if (entriesLeft-- === 0) return found;
      // Names that start with two dots are a Kubernetes mount's own copies.
      if (entry.name === ".git" || entry.name.startsWith("..") || (entry.isFile() && !isWanted(entry.name))) continue;
      const path = join(dir, entry.name);
      const stats = await stat(path).catch(ignoreError);
      if (stats?.isFile() && isWanted(entry.name)) found.push({ path, size: stats.size });
      else if (stats?.isDirectory() && !dir.endsWith("/node_modules")) queue.push(path);
    }
  }
  return found;
}
