import type { Stats } from "node:fs";
import { readdir, readFile, realpath, stat } from "node:fs/promises";
import { extname, join } from "node:path";
import { getErrorCode, getErrorMessage, UsageError } from "../common/errors.js";
import { fileError } from "./diagnostics.js";
import { createFileFilter, isAlmostJsonName, isJsonName, NO_PATTERNS, wrongExtensionWarning } from "./file-patterns.js";
import { checkTotalLimits, FILE_TOO_LARGE, LIMITS } from "./limits.js";
import type { SourceFile } from "./revision.js";
import type { Diagnostic } from "./types.js";

/** `file` is the name to show in messages. `realPath` is where it is after following links. */
type ListedFile = { readonly file: string; readonly realPath: string; readonly size: number };

const READ_ERROR_ADVICE: Readonly<Record<string, string>> = {
  ENOENT: "it is a broken link, or has just been removed; restore it, or delete the link",
  ELOOP: "its links form a loop; delete one of them",
  EACCES: "permission is denied; let the operator's user read it",
};

/** Reads the descriptor files at these paths, in a fixed order. A file listed in `paths` is read whatever its name. */
export async function readDescriptorFiles(
  paths: readonly string[],
  patterns = NO_PATTERNS,
  signal?: AbortSignal,
): Promise<SourceFile[]> {
  const found: (ListedFile | Diagnostic)[] = [];
  const seen = new Set<string>();
  const isSelected = createFileFilter(patterns);

  async function visit(file: string, path: string, depth: number): Promise<void> {
    signal?.throwIfAborted();
    if (found.length > LIMITS.files) return;
    if (depth > 0 && !isSelected(file.split("/").slice(-depth).join("/"))) return;
    if (depth > 0 && isAlmostJsonName(file)) return void found.push(wrongExtensionWarning(file));
    const isWanted = depth === 0 || isJsonName(file);
    try {
      const realPath = await realpath(path);
      const stats = await stat(realPath);
      if (seen.has(realPath) || !(isWanted || stats.isDirectory())) return;
      seen.add(realPath);
      if (stats.isDirectory()) await visitDirectory(file, realPath, depth);
      else found.push(checkFile(file, stats) ?? { file, realPath, size: stats.size });
    } catch (cause) {
      signal?.throwIfAborted();
      if (depth === 0 && ["ENOENT", "ENOTDIR"].includes(getErrorCode(cause) ?? "")) {
        throw new UsageError(`${file} does not exist; give the path of the descriptors`);
      }
      // A broken link with no extension may have led to a directory of descriptors.
      if (isWanted || extname(file) === "" || getErrorCode(cause) !== "ENOENT")
        found.push(unreadableError(file, cause));
    }
  }

  async function visitDirectory(file: string, realPath: string, depth: number): Promise<void> {
    if (depth > LIMITS.depth) {
      found.push(fileError(file, "limit", `directories are nested more than ${LIMITS.depth} deep; flatten them`));
      return;
    }
    const entries = await readdir(realPath, { withFileTypes: true });
    // Kubernetes updates a mount by swapping this link. Following it only once avoids mixing files of two updates.
    if (entries.some((entry) => entry.name === "..data" && entry.isSymbolicLink())) {
      return visit(file, join(realPath, "..data"), depth);
    }
    const names = entries
      .filter((entry) => !entry.isFile() || isJsonName(entry.name) || isAlmostJsonName(entry.name))
      .map(({ name }) => name);
    for (const name of names.sort()) await visit(join(file, name), join(realPath, name), depth + 1);
  }

  for (const path of paths) await visit(path, path, 0);
  const limitError = checkTotalLimits(found.map((each) => ("size" in each ? each.size : 0)));
  if (limitError) return [fileError(paths[0] ?? ".", "limit", limitError)];
  const files: SourceFile[] = [];
  for (const each of found) files.push("realPath" in each ? await readListedFile(each) : each);
  return files;
}

function checkFile(file: string, stats: Stats): Diagnostic | undefined {
  if (!stats.isFile()) return fileError(file, "unreadable", "this is not a regular file; replace it with one");
  return stats.size > LIMITS.fileSize ? fileError(file, "limit", FILE_TOO_LARGE) : undefined;
}

function readListedFile({ file, realPath }: ListedFile): Promise<SourceFile> {
  return readFile(realPath).then(
    (bytes) => ({ file, bytes }),
    (cause) => unreadableError(file, cause),
  );
}

function unreadableError(file: string, cause: unknown): Diagnostic {
  const advice = READ_ERROR_ADVICE[getErrorCode(cause) ?? ""] ?? getErrorMessage(cause);
  return fileError(file, "unreadable", `this cannot be read: ${advice}`);
}
