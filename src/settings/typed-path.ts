import { existsSync } from "node:fs";
import { homedir } from "node:os";
import { resolve } from "node:path";
import { fileURLToPath } from "node:url";

/**
 * The path that somebody meant, where no shell has tidied it: in a variable, a config file or `--flag=~/path`.
 * One that exists as it is written is left alone. `base` is what it is relative to.
 */
export function typedPath(text: string, base = "."): string {
  if (existsSync(resolve(base, text))) return text;
  const path = unquoted(text);
  try {
    if (path.startsWith("file:///")) return fileURLToPath(path);
    return path.replace(/^(?:~|\$HOME|\$\{HOME\})(?=\/|$)/, () => homedir()).replace(/^\.\.?\\.*/, withSlashes);
  } catch {
    // The URL is malformed, or this user has no home. The path is then reported as missing.
    return path;
  }
}

/** A path inside a git repository, whose separator is the slash on every system. */
export function repositoryPath(text: string): string {
  return withSlashes(unquoted(text));
}

/** An environment file passes on quotes and the carriage return of a Windows line ending. */
function unquoted(text: string): string {
  return text.trim().replace(/^(["'])(.*)\1$/, "$2");
}

function withSlashes(path: string): string {
  return path.replaceAll("\\", "/");
}
