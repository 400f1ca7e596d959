import { existsSync } from "node:fs";
import { homedir } from "node:os";
import { resolve } from "node:path";
import { fileURLToPath } from "node:url";

/**
 * Expands a path that no shell has expanded, such as one in a variable, a config file or `--flag=~/path`. A path that
 * exists as written, relative to `base`, is returned unchanged.
 */
export function expandPath(text: string, base = "."): string {
  if (existsSync(resolve(base, text))) return text;
  const path = stripQuotes(text);
  try {
    if (path.startsWith("file:///")) return fileURLToPath(path);
    return path.replace(/^(?:~|\$HOME|\$\{HOME\})(?=\/|$)/, () => homedir()).replace(/^\.\.?\\.*/, toForwardSlashes);
  } catch {
    // The URL is malformed, or this user has no home. The path is then reported as missing.
    return path;
  }
}

/** A path inside a git repository, whose separator is the slash on every system. */
export function normaliseRepositoryPath(text: string): string {
  return toForwardSlashes(stripQuotes(text));
}

/** A value from an environment file may still have its quotes, and the carriage return of a Windows line ending. */
function stripQuotes(text: string): string {
  return text.trim().replace(/^(["'])(.*)\1$/, "$2");
}

function toForwardSlashes(path: string): string {
  return path.replaceAll("\\", "/");
}
