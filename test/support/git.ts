import { execFileSync } from "node:child_process";
import { scratchDir, writeFiles } from "./files.js";

const CONFIG = ["user.name=Test", "user.email=test@example.test", "maintenance.auto=false"].flatMap((each) => [
  "-c",
  each,
]);

/** A real repository whose first commit holds `files`. */
export function repository(files: Record<string, string | object>, ...init: string[]) {
  const dir = scratchDir();
  const git = (...args: string[]) =>
    execFileSync("git", [...CONFIG, ...args], { cwd: dir, encoding: "utf8", stdio: "pipe" }).trim();
  const commit = (changes: Record<string, string | object>, ...flags: string[]) => {
    writeFiles(dir, changes);
    git("add", ".");
    git("commit", "--allow-empty", "-m", "Change", ...flags);
    return git("rev-parse", "HEAD");
  };
  git("init", "-b", "main", "--template=", ...init);
  return { dir, git, commit, first: commit(files) };
}
