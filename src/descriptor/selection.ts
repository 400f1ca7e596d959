/** Decides which files of a source are read as descriptors. */

import ignore from "ignore";
import { startOfFile, warning } from "./diagnostics.js";
import type { Diagnostic } from "./types.js";

/** Written as in `.gitignore`. With no `include`, every file is included. */
export type Patterns = { readonly include: readonly string[]; readonly exclude: readonly string[] };

export const NO_PATTERNS: Patterns = { include: [], exclude: [] };

/** Paths are relative to the source. A path without a JSON extension is treated as a directory, or a link to one. */
export function selectorOf({ include, exclude }: Patterns): (path: string) => boolean {
  const [included, excluded] = [matcherOf(include), matcherOf(exclude)];
  return (path) => {
    if (!path.split("/").every(isVisible)) return false;
    if (!isJsonName(path) && !isNearJsonName(path)) return !excluded.ignores(`${path}/`);
    return (include.length === 0 || included.ignores(path)) && !excluded.ignores(path);
  };
}

/** Formats the patterns as command-line flags. Returns undefined if there are none. */
export function describePatterns({ include, exclude }: Patterns): string | undefined {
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
export function isNearJsonName(name: string): boolean {
  return /\.(?:json[c5]|json\.txt|json\s+|jsn|josn)$/i.test(name);
}

export function nearJsonWarning(file: string): Diagnostic {
  const message = "only names that end in .json are read, so this is skipped; rename it (comments are allowed)";
  return warning("skipped-file", startOfFile(file), message);
}

function matcherOf(patterns: readonly string[]) {
  // A shell completes a name as ./name, which would match nothing.
  return ignore({ ignorecase: false }).add(patterns.map((pattern) => pattern.replace(/^(!?)\.\//, "$1/")));
}
