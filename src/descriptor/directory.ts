import { readdir, readFile, realpath, stat } from "node:fs/promises";
import { extname, join } from "node:path";
import { codeOf, messageOf, UsageError } from "../common/errors.js";
import { fileError } from "./diagnostics.js";
import { excessOf, LIMITS, TOO_LARGE } from "./limits.js";
import type { SourceFile } from "./revision.js";
import { isJsonName, isNearJsonName, NO_PATTERNS, nearJsonWarning, selectorOf } from "./selection.js";
import type { Diagnostic } from "./types.js";

/** `file` is the name to show in messages. `realPath` is where it is after following links. */
type Listed = { readonly file: string; readonly real: string; readonly size: number };

const REASONS: Readonly<Record<string, string>> = {
  ENOENT: "it is a broken link, or has just been removed; restore it, or delete the link",
  ELOOP: "its links form a loop; delete one of them",
  EACCES: "permission is denied; let the operator's user read it",
};

/** Reads the descriptor files at these paths, in a fixed order. A file listed in `paths` is read whatever its name. */
export async function readPaths(
  paths: readonly string[],
  patterns = NO_PATTERNS,
  signal?: AbortSignal,
): Promise<SourceFile[]> {
  const found: (Listed | Diagnostic)[] = [];
  const seen = new Set<string>();
  const selects = selectorOf(patterns);

  async function visit(file: string, path: string, depth: number): Promise<void> {
    signal?.throwIfAborted();
    if (found.length > LIMITS.files) return;
    if (depth > 0 && !selects(file.split("/").slice(-depth).join("/"))) return;
    if (depth > 0 && isNearJsonName(file)) return void found.push(nearJsonWarning(file));
    const wanted = depth === 0 || isJsonName(file);
    try {
      const real = await realpath(path);
      const stats = await stat(real);
      if (seen.has(real) || !(wanted || stats.isDirectory())) return;
      seen.add(real);
      if (stats.isFile())
        found.push(
          stats.size > LIMITS.fileSize ? fileError(file, "limit", TOO_LARGE) : { file, real, size: stats.size },
        );
      else if (!stats.isDirectory())
        found.push(fileError(file, "unreadable", "this is not a regular file; replace it with one"));
      else if (depth > LIMITS.depth)
        found.push(fileError(file, "limit", `directories are nested more than ${LIMITS.depth} deep; flatten them`));
      else await visitDirectory(file, real, depth);
    } catch (cause) {
      signal?.throwIfAborted();
      if (depth === 0 && ["ENOENT", "ENOTDIR"].includes(codeOf(cause) ?? "")) {
        throw new UsageError(`${file} does not exist; give the path of the descriptors`);
      }
      // A broken link with no extension may have led to a directory of descriptors.
      if (wanted || extname(file) === "" || codeOf(cause) !== "ENOENT") found.push(unreadable(file, cause));
    }
  }

  async function visitDirectory(file: string, real: string, depth: number): Promise<void> {
    const entries = await readdir(real, { withFileTypes: true });
    // Kubernetes updates a mount by swapping this link. Following it only once avoids mixing files of two updates.
    if (entries.some((entry) => entry.name === "..data" && entry.isSymbolicLink())) {
      return visit(file, join(real, "..data"), depth);
    }
    const names = entries.filter((entry) => !entry.isFile() || isJsonName(entry.name) || isNearJsonName(entry.name));
    for (const name of names.map(({ name }) => name).sort()) await visit(join(file, name), join(real, name), depth + 1);
  }

  for (const path of paths) await visit(path, path, 0);
  const excess = excessOf(found.map((each) => ("size" in each ? each.size : 0)));
  if (excess) return [fileError(paths[0] ?? ".", "limit", excess)];
  const files: SourceFile[] = [];
  for (const each of found) files.push("real" in each ? await read(each) : each);
  return files;
}

function read({ file, real }: Listed): Promise<SourceFile> {
  return readFile(real).then(
    (bytes) => ({ file, bytes }),
    (cause) => unreadable(file, cause),
  );
}

function unreadable(file: string, cause: unknown): Diagnostic {
  return fileError(file, "unreadable", `this cannot be read: ${REASONS[codeOf(cause) ?? ""] ?? messageOf(cause)}`);
}
