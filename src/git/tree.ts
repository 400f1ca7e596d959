/** Reads descriptor files from a commit's objects, with no checkout, so no hook or filter ever runs. */

import { posix } from "node:path";
import { fileError } from "../descriptor/diagnostics.js";
import {
  createFileFilter,
  type FilePatterns,
  isAlmostJsonName,
  isJsonName,
  wrongExtensionWarning,
} from "../descriptor/file-patterns.js";
import { findAppIds, isJsonOrYamlName, takeWithinSearchLimits } from "../descriptor/id-search.js";
import { checkTotalLimits, FILE_TOO_LARGE, LIMITS, TOO_MANY_FILES } from "../descriptor/limits.js";
import type { SourceFile } from "../descriptor/revision.js";
import type { Diagnostic, UnreadFile } from "../descriptor/types.js";
import { GitError, type RunGit } from "./run.js";

type GitObject = { readonly id: string; readonly type: string; readonly size: number };
type TreeEntry = GitObject & { readonly file: string; readonly isLink: boolean };

/** `dir` is relative to the top of the repository, which is `.`. It may also be one file, whatever its name. */
export async function readCommitFiles(
  git: RunGit,
  commit: string,
  dir: string,
  patterns: FilePatterns,
): Promise<SourceFile[]> {
  const root = await resolvePath(git, commit, dir);
  if (root === undefined) {
    return [fileError(dir, "unreadable", "the commit has no such directory or file; restore it, or correct --path")];
  }
  if (root.type === "blob") {
    return root.size > LIMITS.fileSize
      ? [fileError(dir, "limit", FILE_TOO_LARGE)]
      : readBlobs(git, [{ ...root, file: dir, isLink: false }]);
  }
  const isSelected = createFileFilter(patterns);
  const entries = (await listTree(git, root.id, dir)).filter(({ file }) => isSelected(posix.relative(dir, file)));
  const candidates = entries.filter(({ file, isLink, type }) => isJsonName(file) || isLink || type === "commit");
  if (candidates.length > LIMITS.files) return [fileError(dir, "limit", TOO_MANY_FILES)];

  const found: (TreeEntry | Diagnostic)[] = [];
  for (const entry of candidates) found.push(...(await resolveEntry(git, commit, entry)));
  const blobs = found.filter((each) => "id" in each);
  const limitError = checkTotalLimits(blobs.map(({ size }) => size));
  if (limitError) return [fileError(dir, "limit", limitError)];

  const contents = await readBlobs(git, blobs);
  const skipped = entries.filter(({ file }) => isAlmostJsonName(file)).map(({ file }) => wrongExtensionWarning(file));
  return [...contents, ...found.filter((each) => "message" in each), ...skipped];
}

/** Lists the files that could be a moved descriptor: any other file under `dir`, and JSON or YAML files elsewhere. */
export async function findUnreadCommitFiles(
  git: RunGit,
  commit: string,
  dir: string,
  read: ReadonlySet<string>,
): Promise<UnreadFile[]> {
  const entries = await listTree(git, commit, ".").catch((cause: unknown) => {
    if (!(cause instanceof GitError)) throw cause;
    // The repository is too large to list.
    return read.has(dir) ? [] : listTree(git, `${commit}:${dir}`, dir);
  });
  const isInside = ({ file }: TreeEntry) => dir === "." || file.startsWith(`${dir}/`);
  const unread = entries.filter(({ file }) => !read.has(file) && !/node_modules\/.*\//.test(file));
  const nearestFirst = [
    ...unread.filter(isInside),
    ...unread.filter((each) => !isInside(each) && isJsonOrYamlName(each.file)),
  ];
  const isFile = ({ isLink, type }: TreeEntry) => type === "blob" && !isLink;
  const contents = await readBlobs(git, takeWithinSearchLimits(nearestFirst.filter(isFile)));
  return [
    ...contents.map(({ file, bytes }) => ({ file, ids: findAppIds(bytes) })),
    ...nearestFirst.filter((each) => !isFile(each)).map(({ file }) => ({ file, ids: [] })),
  ];
}

async function listTree(git: RunGit, tree: string, dir: string): Promise<TreeEntry[]> {
  const listing = await git(["ls-tree", "-r", "-z", "--long", tree]);
  return listing
    .toString()
    .split("\0")
    .flatMap((line) => {
      const [, mode, type = "", id = "", size, name] = /^(\d+) (\w+) (\w+) +(\S+)\t(.*)$/s.exec(line) ?? [];
      if (name === undefined) return [];
      return { file: posix.join(dir, name), isLink: mode === "120000", type, id, size: Number(size) };
    });
}

async function resolveEntry(git: RunGit, commit: string, entry: TreeEntry): Promise<(TreeEntry | Diagnostic)[]> {
  const { file } = entry;
  const target = entry.isLink ? await resolvePath(git, commit, file) : entry;
  if (target?.type === "commit" || target?.type === "tree") {
    const kind = entry.isLink ? "a link to a directory" : "a submodule";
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
  return [target.size > LIMITS.fileSize ? fileError(file, "limit", FILE_TOO_LARGE) : { ...entry, ...target }];
}

/** git follows only those links that stay inside the commit. */
async function resolvePath(git: RunGit, commit: string, path: string): Promise<GitObject | undefined> {
  if (path.includes("\n")) return undefined;
  const answer = await git(
    ["cat-file", "--batch-check", "--follow-symlinks"],
    `${commit}:${path === "." ? "" : path}\n`,
  );
  const [, id, type = "", size] = /^([0-9a-f]+) (blob|tree) (\d+)\n/.exec(answer.toString()) ?? [];
  return id === undefined ? undefined : { id, type, size: Number(size) };
}

async function readBlobs(git: RunGit, blobs: readonly TreeEntry[]): Promise<{ file: string; bytes: Buffer }[]> {
  const output = await git(["cat-file", "--batch"], blobs.map(({ id }) => `${id}\n`).join(""));
  let offset = 0;
  // For each blob, git prints a header line, the content and a line break.
  return blobs.map(({ file, size }) => {
    const start = output.indexOf("\n", offset) + 1;
    offset = start + size + 1;
    return { file, bytes: output.subarray(start, start + size) };
  });
}
