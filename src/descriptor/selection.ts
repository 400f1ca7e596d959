/** Which files of a source are looked at. */

import ignore from "ignore";
import { fileError } from "./diagnostics.js";
import type { Diagnostic } from "./types.js";

/** Written as in `.gitignore`. With no `include`, every file is included. */
export type Patterns = { readonly include: readonly string[]; readonly exclude: readonly string[] };

export const NO_PATTERNS: Patterns = { include: [], exclude: [] };

/** The path is relative to the source. One with no descriptor's name is taken for a directory, or a link to one. */
export function selectorOf({ include, exclude }: Patterns): (path: string) => boolean {
  const [included, excluded] = [matcherOf(include), matcherOf(exclude)];
  return (path) => {
    if (!path.split("/").every(isVisible)) return false;
    if (!isJsonName(path) && !isNearJsonName(path)) return !excluded.ignores(`${path}/`);
    return (include.length === 0 || included.ignores(path)) && !excluded.ignores(path);
  };
}

/** As they would be typed, or nothing if there are none. */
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

/** A name that was surely meant to be read, such as one that an editor has added to. */
export function isNearJsonName(name: string): boolean {
  return /\.(?:json[c5]|json\.txt|json\s+|jsn|josn)$/i.test(name);
}

export function nearJsonWarning(file: string): Diagnostic {
  const message = "only names that end in .json are read, so this is skipped; rename it (comments are allowed)";
  return { ...fileError(file, "skipped-file", message), severity: "warning" };
}

function matcherOf(patterns: readonly string[]) {
  // A shell completes a name as ./name, which would match nothing.
  return ignore({ ignorecase: false }).add(patterns.map((pattern) => pattern.replace(/^(!?)\.\//, "$1/")));
}
