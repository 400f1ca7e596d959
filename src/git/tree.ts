/** Reads descriptor files from a commit's objects, with no checkout, so no hook or filter ever runs. */

import { posix } from "node:path";
import { fileError } from "../descriptor/diagnostics.js";
import { excessOf, LIMITS, TOO_LARGE, TOO_MANY_FILES } from "../descriptor/limits.js";
import type { SourceFile } from "../descriptor/revision.js";
import { idsIn, isDataName, searchable } from "../descriptor/search.js";
import { isJsonName, isNearJsonName, nearJsonWarning, type Patterns, selectorOf } from "../descriptor/selection.js";
import type { Diagnostic, UnreadFile } from "../descriptor/types.js";
import { type Git, GitFailure } from "./run.js";

type GitObject = { readonly id: string; readonly type: string; readonly size: number };
type Entry = GitObject & { readonly file: string; readonly link: boolean };

/** `dir` is relative to the top of the repository, which is `.`. It may also be one file, whatever its name. */
export async function filesAt(git: Git, commit: string, dir: string, patterns: Patterns): Promise<SourceFile[]> {
  const root = await follow(git, commit, dir);
  if (root === undefined) {
    return [fileError(dir, "unreadable", "the commit has no such directory or file; restore it, or correct --path")];
  }
  if (root.type === "blob") {
    return root.size > LIMITS.fileSize
      ? [fileError(dir, "limit", TOO_LARGE)]
      : contentsOf(git, [{ ...root, file: dir, link: false }]);
  }
  const selects = selectorOf(patterns);
  const entries = (await entriesOf(git, root.id, dir)).filter(({ file }) => selects(posix.relative(dir, file)));
  const candidates = entries.filter(({ file, link, type }) => isJsonName(file) || link || type === "commit");
  if (candidates.length > LIMITS.files) return [fileError(dir, "limit", TOO_MANY_FILES)];

  const found: (Entry | Diagnostic)[] = [];
  for (const entry of candidates) found.push(...(await resolve(git, commit, entry)));
  const blobs = found.filter((each) => "id" in each);
  const excess = excessOf(blobs.map(({ size }) => size));
  if (excess) return [fileError(dir, "limit", excess)];

  const contents = await contentsOf(git, blobs);
  const skipped = entries.filter(({ file }) => isNearJsonName(file)).map(({ file }) => nearJsonWarning(file));
  return [...contents, ...found.filter((each) => "message" in each), ...skipped];
}

/** Lists the files that could be a moved descriptor: any other file under `dir`, and JSON or YAML files elsewhere. */
export async function unreadAt(
  git: Git,
  commit: string,
  dir: string,
  read: ReadonlySet<string>,
): Promise<UnreadFile[]> {
  const entries = await entriesOf(git, commit, ".").catch((cause: unknown) => {
    if (!(cause instanceof GitFailure)) throw cause;
    // The repository is too large to list.
    return read.has(dir) ? [] : entriesOf(git, `${commit}:${dir}`, dir);
  });
  const isInside = ({ file }: Entry) => dir === "." || file.startsWith(`${dir}/`);
  const unread = entries.filter(({ file }) => !read.has(file) && !/node_modules\/.*\//.test(file));
  const nearestFirst = [
    ...unread.filter(isInside),
    ...unread.filter((each) => !isInside(each) && isDataName(each.file)),
  ];
  const isFile = ({ link, type }: Entry) => type === "blob" && !link;
  const contents = await contentsOf(git, searchable(nearestFirst.filter(isFile)));
  return [
    ...contents.map(({ file, bytes }) => ({ file, ids: idsIn(bytes) })),
    ...nearestFirst.filter((each) => !isFile(each)).map(({ file }) => ({ file, ids: [] })),
  ];
}

async function entriesOf(git: Git, tree: string, dir: string): Promise<Entry[]> {
  const listing = await git(["ls-tree", "-r", "-z", "--long", tree]);
  return listing
    .toString()
    .split("\0")
    .flatMap((line) => {
      const [, mode, type = "", id = "", size, name] = /^(\d+) (\w+) (\w+) +(\S+)\t(.*)$/s.exec(line) ?? [];
      if (name === undefined) return [];
      return { file: posix.join(dir, name), link: mode === "120000", type, id, size: Number(size) };
    });
}

async function resolve(git: Git, commit: string, entry: Entry): Promise<(Entry | Diagnostic)[]> {
  const { file } = entry;
  const target = entry.link ? await follow(git, commit, file) : entry;
  if (target?.type === "commit" || target?.type === "tree") {
    const kind = entry.link ? "a link to a directory" : "a submodule";
    return [
      fileError(
        file,
        "unreadable",
        `${kind} is not read from git; commit its files here, or leave it out with --exclude`,
      ),
    ];
  }
  if (!isJsonName(file)) return [];
  if (target === undefined)
    return [fileError(file, "unreadable", "this link leads to nothing in the commit; commit the file itself")];
  return [target.size > LIMITS.fileSize ? fileError(file, "limit", TOO_LARGE) : { ...entry, ...target }];
}

/** git follows only those links that stay inside the commit. */
async function follow(git: Git, commit: string, path: string): Promise<GitObject | undefined> {
  if (path.includes("\n")) return undefined;
  const answer = await git(
    ["cat-file", "--batch-check", "--follow-symlinks"],
    `${commit}:${path === "." ? "" : path}\n`,
  );
  const [, id, type = "", size] = /^([0-9a-f]+) (blob|tree) (\d+)\n/.exec(answer.toString()) ?? [];
  return id === undefined ? undefined : { id, type, size: Number(size) };
}

async function contentsOf(git: Git, blobs: readonly Entry[]): Promise<{ file: string; bytes: Buffer }[]> {
  const output = await git(["cat-file", "--batch"], blobs.map(({ id }) => `${id}\n`).join(""));
  let offset = 0;
  // For each blob, git prints a header line, the content and a line break.
  return blobs.map(({ file, size }) => {
    const start = output.indexOf("\n", offset) + 1;
    offset = start + size + 1;
    return { file, bytes: output.subarray(start, start + size) };
  });
}
