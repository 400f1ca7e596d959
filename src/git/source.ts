import { mkdir, mkdtemp, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join, posix } from "node:path";
import { getErrorCode, OperationError, UsageError } from "../common/errors.js";
import { printable } from "../common/text.js";
import { formatDuration } from "../common/units.js";
import { fileError } from "../descriptor/diagnostics.js";
import { formatPatterns, NO_PATTERNS } from "../descriptor/file-patterns.js";
import { buildRevision, type ReadOptions, rejectedRevision } from "../descriptor/revision.js";
import { maskSecrets } from "../descriptor/secrets.js";
import type { DescriptorSource } from "../descriptor/source.js";
import type { Diagnostic, Revision } from "../descriptor/types.js";
import { createGitRunner, GitError, type RunGit } from "./run.js";
import { findUnreadCommitFiles, readCommitFiles } from "./tree.js";

export type GitOptions = {
  readonly url: string;
  /** A branch, a tag or a full commit id. Absent: the remote's default branch. */
  readonly ref?: string;
  readonly path?: string;
  readonly verifySignature: boolean;
  /** The time limit for all the git commands of one read. */
  readonly timeout: number;
};

const COMMIT_ID = /^(?:[0-9a-f]{40}|[0-9a-f]{64})$/i;

/**
 * A read asks the remote where the ref points, and fetches only if it has moved. Each fetch goes into a new repository,
 * so neither a force-push nor a killed fetch can leave anything that breaks the next one.
 */
export function gitSource(gitOptions: GitOptions, options: ReadOptions): DescriptorSource & { close(): Promise<void> } {
  const { url, verifySignature, timeout } = gitOptions;
  const ref = validateRef(gitOptions.ref || "HEAD");
  const dir = validatePath(gitOptions.path ?? ".");
  const remote = printable(maskSecrets(url));
  const { patterns = NO_PATTERNS } = options;
  const scope = [dir !== "." && dir, formatPatterns(patterns)].filter(Boolean).join(" ");
  const name = printable(`${remote}${ref === "HEAD" ? "" : `#${ref}`}${scope && ` (${scope})`}`);
  const activeReads = new Map<AbortController, Promise<unknown>>();
  let last: { readonly target: string; readonly revision: Revision } | undefined;

  async function readLatest(git: RunGit): Promise<Revision> {
    const { id, fullName, branch = fullName } = await resolveRef(git, url, ref, remote);
    if (last?.target === id && last.revision.inventory.ref === branch) return last.revision;
    return withTemporaryRepository(git, id, async (local) => {
      await fetchRef(local, url, fullName);
      // The ref may have moved again since it was resolved.
      const fetched = await local(["rev-parse", "FETCH_HEAD", "FETCH_HEAD^{commit}"]);
      const [target = "", commit = ""] = fetched.toString().split("\n");
      const signatureError = verifySignature ? await checkSignature(local, commit, remote) : undefined;
      // This is not cached, since trusting the key fixes it without a new commit.
      if (signatureError) return rejectedRevision(commit, signatureError);
      const revision = buildRevision(commit, await readCommitFiles(local, commit, dir, patterns), options);
      const unread = await findUnreadCommitFiles(
        local,
        commit,
        dir,
        new Set(revision.inventory.read.map(({ file }) => file)),
      );
      const inventory = { ...revision.inventory, ref: branch, patterns: formatPatterns(patterns), unread };
      last = { target, revision: { ...revision, inventory } };
      return last.revision;
    });
  }

  return {
    name,
    async read(signal) {
      signal?.throwIfAborted();
      const controller = new AbortController();
      const cancel = () => controller.abort(signal?.reason);
      const timeoutMessage = `git took more than ${formatDuration(timeout)} to read ${name}; check the remote, or raise the gitTimeout setting`;
      const timer = setTimeout(
        () => controller.abort(new OperationError(timeoutMessage)),
        Math.min(timeout, 2 ** 31 - 1),
      );
      signal?.addEventListener("abort", cancel);
      const revision = readLatest(createGitRunner(controller.signal));
      activeReads.set(controller, revision);
      try {
        return await revision;
      } catch (cause) {
        if (!(cause instanceof GitError)) throw cause;
        throw new OperationError(
          `git cannot read ${name}: ${cause.message}; check the URL, and this user's git credentials`,
        );
      } finally {
        clearTimeout(timer);
        signal?.removeEventListener("abort", cancel);
        activeReads.delete(controller);
      }
    },
    async close() {
      for (const controller of activeReads.keys()) controller.abort(new OperationError(`stopped reading ${name}`));
      await Promise.allSettled(activeReads.values());
    },
  };
}

function validateRef(ref: string): string {
  if (!/^[-+]|[\s\p{Cc}~^:?*[\\]|\.\.|@\{/u.test(ref)) return ref;
  throw new UsageError(
    `--ref ${printable(ref)} is not the name of a branch or a tag, or a commit id; give one of those`,
  );
}

function validatePath(path: string): string {
  const dir = posix.join(".", path).replace(/\/$/, "");
  if (dir.split("/")[0] !== "..") return dir;
  throw new UsageError(`--path ${printable(path)} leaves the repository; give a directory or a file inside it`);
}

/** `branch` is where HEAD points, if that is the ref. */
async function resolveRef(
  git: RunGit,
  url: string,
  ref: string,
  remote: string,
): Promise<{ id: string; fullName: string; branch?: string }> {
  if (COMMIT_ID.test(ref)) return { id: ref.toLowerCase(), fullName: ref };
  const listing = (await git(["ls-remote", "--symref", "--", url, ref])).toString();
  const names = ref === "HEAD" ? [ref] : [ref, `refs/${ref}`, `refs/heads/${ref}`, `refs/tags/${ref}`];
  const [match, secondMatch] = listing
    .split("\n")
    .filter((line) => !line.startsWith("ref: "))
    .map((line) => line.split("\t"))
    .map(([id = "", fullName = ""]) => ({ id, fullName }))
    .filter(({ fullName }) => names.includes(fullName));
  // git itself would take the tag, so pushing one could freeze a fleet that follows the branch.
  if (match && secondMatch)
    throw new UsageError(`${remote} has both ${match.fullName} and ${secondMatch.fullName}; give one of them as --ref`);
  if (match) return { ...match, branch: /^ref: (\S+)\tHEAD$/m.exec(listing)?.[1] };
  const missing = ref === "HEAD" ? "no commit on its default branch" : `no branch or tag ${printable(ref)}`;
  throw new UsageError(`${remote} has ${missing}; give --ref a branch, a tag or a full commit id`);
}

/** `id` is any of the remote's object ids. Its length shows whether the remote uses SHA-1 or SHA-256. */
async function withTemporaryRepository<T>(git: RunGit, id: string, work: (local: RunGit) => Promise<T>): Promise<T> {
  const parent = tmpdir();
  const repository = await mkdir(parent, { recursive: true })
    .then(() => mkdtemp(join(parent, "shuffle-operator-git-")))
    .catch((cause) => {
      throw new OperationError(`cannot fetch into ${parent} (${getErrorCode(cause)}); make it writable, or set TMPDIR`);
    });
  try {
    await git([
      "init",
      "--quiet",
      "--bare",
      "--template=",
      ...(id.length > 40 ? ["--object-format=sha256"] : []),
      repository,
    ]);
    return await work((args, input) => git([`--git-dir=${repository}`, ...args], input));
  } finally {
    await rm(repository, { recursive: true, force: true, maxRetries: 3 });
  }
}

async function fetchRef(git: RunGit, url: string, ref: string): Promise<void> {
  const fetch = ["-c", "gc.auto=0", "-c", "maintenance.auto=false", "fetch", "--quiet", "--no-tags"];
  try {
    await git([...fetch, "--depth=1", "--", url, ref]);
  } catch (cause) {
    // A plain web server (git's "dumb" HTTP protocol) does not support shallow fetches.
    if (!(cause instanceof GitError && /does not support shallow/.test(cause.message))) throw cause;
    await git([...fetch, "--", url, ref]);
  }
}

async function checkSignature(git: RunGit, commit: string, remote: string): Promise<Diagnostic | undefined> {
  try {
    await git(["verify-commit", commit]);
    return undefined;
  } catch (cause) {
    if (!(cause instanceof GitError)) throw cause;
    const fact = cause.message ? `has a signature that git cannot verify (${cause.message})` : "is not signed";
    return fileError(
      remote,
      "signature",
      `commit ${commit.slice(0, 12)} ${fact}; push one signed with a key that this user's git trusts`,
    );
  }
}
