import { spawn } from "node:child_process";
import { getErrorCode, getErrorMessage, OperationError } from "../common/errors.js";
import { printable } from "../common/text.js";
import { maskSecrets } from "../descriptor/secrets.js";

/** Runs one git command, and returns its standard output. */
export type RunGit = (args: readonly string[], input?: string) => Promise<Buffer>;

/** git ran and failed. The message is git's own, made safe to print. */
export class GitError extends OperationError {}

const MAX_OUTPUT_BYTES = 64 * 2 ** 20;

/** Inside a git hook these variables point at the user's own repository, so they are not passed on. */
const REPOSITORY_VARIABLE =
  /^GIT_(?:DIR|WORK_TREE|COMMON_DIR|INDEX_FILE|NAMESPACE|PREFIX|QUARANTINE_PATH|SHALLOW_FILE|\w*OBJECT_DIRECTOR\w+)$/;
const NO_PROMPTS = { GIT_TERMINAL_PROMPT: "0", GCM_INTERACTIVE: "never", SSH_ASKPASS_REQUIRE: "never" };

/** Aborting `signal` kills the running command, and every helper process that it started. */
export function createGitRunner(signal: AbortSignal): RunGit {
  const inherited = Object.entries(process.env).filter(([name]) => !REPOSITORY_VARIABLE.test(name));
  // The operator matches on git's messages, so they must not be translated.
  const env = { ...Object.fromEntries(inherited), ...NO_PROMPTS, LC_ALL: "C" };

  return (args, input = "") =>
    new Promise((resolve, reject) => {
      signal.throwIfAborted();
      // In a session of its own, ssh has no terminal to prompt on, and git's helpers share one process group to kill.
      const child = spawn("git", args, { env, detached: true });
      child.on("error", (cause) => {
        const advice =
          getErrorCode(cause) === "ENOENT" ? "it is not on the PATH; install it, or use --descriptors" : undefined;
        reject(new OperationError(`cannot run git: ${advice ?? getErrorMessage(cause)}`));
      });
      // git did not start. If the cause is a lack of file descriptors, the child has no pipes either.
      if (child.pid === undefined) return;

      const output: Buffer[] = [];
      let size = 0;
      let stderr = "";

      const stop = (reason: unknown) => {
        killGroup(child.pid);
        child.stdout.destroy();
        child.stderr.destroy();
        reject(reason);
      };
      const onAbort = () => stop(signal.reason);
      signal.addEventListener("abort", onAbort);

      child.stdout.on("data", (chunk: Buffer) => {
        size += chunk.length;
        output.push(chunk);
        if (size > MAX_OUTPUT_BYTES)
          stop(new GitError("the repository has too many files to list; name a smaller directory with --path"));
      });
      child.stderr.setEncoding("utf8").on("data", (chunk: string) => {
        if (stderr.length < 16_384) stderr += chunk;
      });
      // If git stops reading, its exit code says why.
      child.stdin.on("error", () => undefined).end(input);
      child.on("close", (code) => {
        signal.removeEventListener("abort", onAbort);
        if (code === 0) resolve(Buffer.concat(output));
        else reject(new GitError(summariseStderr(stderr)));
      });
    });
}

function killGroup(pid: number | undefined): void {
  try {
    if (pid !== undefined) process.kill(-pid, "SIGKILL");
  } catch {
    // It has ended already.
  }
}

/** git's first lines give the cause; the rest is stock advice. */
function summariseStderr(stderr: string): string {
  const lines = maskSecrets(stderr)
    .split(/[\r\n]+/)
    .map((line) =>
      line
        .replace(/^(?:fatal|error): /, "")
        .trim()
        .replace(/\.$/, ""),
    )
    .filter((line) => line !== "" && !/^(?:hint:|warning:|Please make sure|and the repository exists)/i.test(line));
  return printable(lines.slice(0, 3).join("; ").slice(0, 500));
}
