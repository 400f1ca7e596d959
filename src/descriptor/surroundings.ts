/** Finds the git checkout that a descriptor directory is in, and the files in both that are not read as descriptors. */

import { readdir, readFile, realpath, stat } from "node:fs/promises";
import { dirname, join, relative, resolve } from "node:path";
import { idsIn, isDataName, SEARCH_LIMITS, searchable } from "./search.js";
import type { UnreadFile } from "./types.js";

type Checkout = { readonly top: string; readonly ref?: string };
type Found = { readonly path: string; readonly size: number };

const MAX_ENTRIES = 10 * SEARCH_LIMITS.files;

/** None of these files is a descriptor, so failing to read one is not an error. */
const nothing = () => undefined;

/** Reads git's own files, since a host that is given a directory need not have git. */
export async function checkoutAround(dir: string): Promise<Checkout | undefined> {
  const dotGit = join(dir, ".git");
  const link = await readFile(dotGit, "utf8").catch(nothing);
  const gitDir = resolve(dir, link?.replace("gitdir:", "").trim() ?? dotGit);
  const head = await readFile(join(gitDir, "HEAD"), "utf8").catch(nothing);
  if (head !== undefined) return { top: dir, ref: /^ref: (\S+)/.exec(head)?.[1] };
  return dirname(dir) === dir ? undefined : checkoutAround(dirname(dir));
}

/** Searches `dir`, and then the rest of its checkout. `read` and the results are relative to `dir`. */
export async function unreadFiles(dir: string, top: string, read: ReadonlySet<string>): Promise<UnreadFile[]> {
  const visited = new Set<string>();
  const inside = await filesUnder(dir, visited, () => true);
  const outside = await filesUnder(top, visited, isDataName);
  const unread: UnreadFile[] = [];
  for (const { path } of searchable([...inside, ...outside].filter(({ path }) => !read.has(relative(dir, path))))) {
    const file = relative(dir, path);
    const ids = await readFile(path).then(idsIn, () => []);
    if (ids.length > 0 || isDataName(file)) unread.push({ file, ids });
  }
  return unread;
}

/** Breadth first, so that the limit leaves out the farthest files. */
async function filesUnder(root: string, visited: Set<string>, wanted: (name: string) => boolean): Promise<Found[]> {
  const found: Found[] = [];
  const queue = [root];
  let entriesLeft = MAX_ENTRIES;
  for (const dir of queue) {
    const real = await realpath(dir).catch(nothing);
    if (real === undefined || visited.has(real)) continue;
    visited.add(real);
    for (const entry of (await readdir(dir, { withFileTypes: true }).catch(nothing)) ?? []) {
      if (entriesLeft-- === 0) return found;
      // Names that start with two dots are a Kubernetes mount's own copies.
      if (entry.name === ".git" || entry.name.startsWith("..") || (entry.isFile() && !wanted(entry.name))) continue;
      const path = join(dir, entry.name);
      const stats = await stat(path).catch(nothing);
      if (stats?.isFile() && wanted(entry.name)) found.push({ path, size: stats.size });
      else if (stats?.isDirectory() && !dir.endsWith("/node_modules")) queue.push(path);
    }
  }
  return found;
}
