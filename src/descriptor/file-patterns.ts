/** Decides which files of a source are read as descriptors. */

import ignore from "ignore";
import { startOfFile, warning } from "./diagnostics.js";
import type { Diagnostic } from "./types.js";

/** Written as in `.gitignore`. With no `include`, every file is included. */
export type FilePatterns = { readonly include: readonly string[]; readonly exclude: readonly string[] };

export const NO_PATTERNS: FilePatterns = { include: [], exclude: [] };

/** Paths are relative to the source. A path without a JSON extension is treated as a directory, or a link to one. */
export function createFileFilter({ include, exclude }: FilePatterns): (path: string) => boolean {
  const [included, excluded] = [createMatcher(include), createMatcher(exclude)];
  return (path) => {
    if (!path.split("/").every(isVisible)) return false;
    if (!isJsonName(path) && !isAlmostJsonName(path)) return !excluded.ignores(`${path}/`);
    return (include.length === 0 || included.ignores(path)) && !excluded.ignores(path);
  };
}

/** Formats the patterns as command-line flags. Returns undefined if there are none. */
export function formatPatterns({ include, exclude }: FilePatterns): string | undefined {
  const flags = [...include.map((each) => `--include ${each}`), ...exclude.map((each) => `--exclude ${each}`)];
  return flags.join(" ") || undefined;
}

function isVisible(name: string): boolean {
  return !name.startsWith(".") && name !== "node_modules";
}

export function isJsonName(name: string): boolean {
  return /\.json$/i.test(name);
}

/** Whether the extension is almost `.json`, so that the file was surely meant to be read. */
export function isAlmostJsonName(name: string): boolean {
  return /\.(?:json[c5]|json\.txt|json\s+|jsn|josn)$/i.test(name);
}

export function wrongExtensionWarning(file: string): Diagnostic {
  const message = "only names that end in .json are read, so this is skipped; rename it (comments are allowed)";
  return warning("skipped-file", startOfFile(file), message);
}

function createMatcher(patterns: readonly string[]) {
  // A shell completes a name as ./name, which would match nothing.
  return ignore({ ignorecase: false }).add(patterns.map((pattern) => pattern.replace(/^(!?)\.\//, "$1/")));
}
