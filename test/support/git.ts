import { execFileSync } from "node:child_process";
import { scratchDir, writeFiles } from "./files.js";

const AUTHOR = ["-c", "user.name=Test", "-c", "user.email=test@example.test"];

/** A real repository whose first commit holds `files`. */
export function repository(files: Record<string, string | object>, ...init: string[]) {
  const dir = scratchDir();
  const git = (...args: string[]) =>
    execFileSync("git", [...AUTHOR, ...args], { cwd: dir, encoding: "utf8", stdio: "pipe" }).trim();
  const commit = (changes: Record<string, string | object>, ...flags: string[]) => {
    writeFiles(dir, changes);
    git("add", ".");
    git("commit", "--allow-empty", "-m", "Change", ...flags);
    return git("rev-parse", "HEAD");
  };
  git("init", "-b", "main", ...init);
  return { dir, git, commit, first: commit(files) };
}
