import { mkdir, mkdtemp, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join, posix } from "node:path";
import { codeOf, OperationError, UsageError } from "../common/errors.js";
import { printable } from "../common/text.js";
import { formatDuration } from "../common/units.js";
import { fileError } from "../descriptor/diagnostics.js";
import { type ReadOptions, refusedRevision, revisionOf } from "../descriptor/revision.js";
import { maskSecrets } from "../descriptor/secrets.js";
import { describePatterns, NO_PATTERNS } from "../descriptor/selection.js";
import type { Source } from "../descriptor/source.js";
import type { Diagnostic, Revision } from "../descriptor/types.js";
import { type Git, GitFailure, gitUntil } from "./run.js";
import { filesAt, unreadAt } from "./tree.js";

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
export function gitSource(where: GitOptions, options: ReadOptions): Source & { close(): Promise<void> } {
  const { url, verifySignature, timeout } = where;
  const ref = checkedRef(where.ref || "HEAD");
  const dir = checkedPath(where.path ?? ".");
  const remote = printable(maskSecrets(url));
  const { patterns = NO_PATTERNS } = options;
  const part = [dir !== "." && dir, describePatterns(patterns)].filter(Boolean).join(" ");
  const name = printable(`${remote}${ref === "HEAD" ? "" : `#${ref}`}${part && ` (${part})`}`);
  const readings = new Map<AbortController, Promise<unknown>>();
  let last: { readonly target: string; readonly revision: Revision } | undefined;

  async function latest(git: Git): Promise<Revision> {
    const { id, fullName, branch = fullName } = await resolveRef(git, url, ref, remote);
    if (last?.target === id && last.revision.inventory.ref === branch) return last.revision;
    return inNewRepository(git, id, async (local) => {
      await fetchRef(local, url, fullName);
      // The ref may have moved again since it was resolved.
      const fetched = await local(["rev-parse", "FETCH_HEAD", "FETCH_HEAD^{commit}"]);
      const [target = "", commit = ""] = fetched.toString().split("\n");
      const unverified = verifySignature ? await signatureFault(local, commit, remote) : undefined;
      // This is not cached, since trusting the key fixes it without a new commit.
      if (unverified) return refusedRevision(commit, unverified);
      const revision = revisionOf(commit, await filesAt(local, commit, dir, patterns), options);
      const unread = await unreadAt(local, commit, dir, new Set(revision.inventory.read.map(({ file }) => file)));
      const inventory = { ...revision.inventory, ref: branch, patterns: describePatterns(patterns), unread };
      last = { target, revision: { ...revision, inventory } };
      return last.revision;
    });
  }

  return {
    name,
    async read(signal) {
      signal?.throwIfAborted();
      const reading = new AbortController();
      const cancel = () => reading.abort(signal?.reason);
      const tooSlow = `git took more than ${formatDuration(timeout)} to read ${name}; check the remote, or raise the gitTimeout setting`;
      const timer = setTimeout(() => reading.abort(new OperationError(tooSlow)), Math.min(timeout, 2 ** 31 - 1));
      signal?.addEventListener("abort", cancel);
      const revision = latest(gitUntil(reading.signal));
      readings.set(reading, revision);
      try {
        return await revision;
      } catch (cause) {
        if (!(cause instanceof GitFailure)) throw cause;
        throw new OperationError(
          `git cannot read ${name}: ${cause.message}; check the URL, and this user's git credentials`,
        );
      } finally {
        clearTimeout(timer);
        signal?.removeEventListener("abort", cancel);
        readings.delete(reading);
      }
    },
    async close() {
      for (const reading of readings.keys()) reading.abort(new OperationError(`stopped reading ${name}`));
      await Promise.allSettled(readings.values());
    },
  };
}

function checkedRef(ref: string): string {
  if (!/^[-+]|[\s\p{Cc}~^:?*[\\]|\.\.|@\{/u.test(ref)) return ref;
  throw new UsageError(
    `--ref ${printable(ref)} is not the name of a branch or a tag, or a commit id; give one of those`,
  );
}

function checkedPath(path: string): string {
  const dir = posix.join(".", path).replace(/\/$/, "");
  if (dir.split("/")[0] !== "..") return dir;
  throw new UsageError(`--path ${printable(path)} leaves the repository; give a directory or a file inside it`);
}

/** `branch` is where HEAD points, if that is the ref. */
async function resolveRef(
  git: Git,
  url: string,
  ref: string,
  remote: string,
): Promise<{ id: string; fullName: string; branch?: string }> {
  if (COMMIT_ID.test(ref)) return { id: ref.toLowerCase(), fullName: ref };
  const listing = (await git(["ls-remote", "--symref", "--", url, ref])).toString();
  const names = ref === "HEAD" ? [ref] : [ref, `refs/${ref}`, `refs/heads/${ref}`, `refs/tags/${ref}`];
  const [match, rival] = listing
    .split("\n")
    .filter((line) => !line.startsWith("ref: "))
    .map((line) => line.split("\t"))
    .map(([id = "", fullName = ""]) => ({ id, fullName }))
    .filter(({ fullName }) => names.includes(fullName));
  // git itself would take the tag, so pushing one could freeze a fleet that follows the branch.
  if (match && rival)
    throw new UsageError(`${remote} has both ${match.fullName} and ${rival.fullName}; give one of them as --ref`);
  if (match) return { ...match, branch: /^ref: (\S+)\tHEAD$/m.exec(listing)?.[1] };
  const missing = ref === "HEAD" ? "no commit on its default branch" : `no branch or tag ${printable(ref)}`;
  throw new UsageError(`${remote} has ${missing}; give --ref a branch, a tag or a full commit id`);
}

/** `id` is any of the remote's object ids. Its length shows whether the remote uses SHA-1 or SHA-256. */
async function inNewRepository<T>(git: Git, id: string, work: (local: Git) => Promise<T>): Promise<T> {
  const parent = tmpdir();
  const repository = await mkdir(parent, { recursive: true })
    .then(() => mkdtemp(join(parent, "shuffle-operator-git-")))
    .catch((cause) => {
      throw new OperationError(`cannot fetch into ${parent} (${codeOf(cause)}); make it writable, or set TMPDIR`);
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

async function fetchRef(git: Git, url: string, ref: string): Promise<void> {
  const fetch = ["-c", "gc.auto=0", "-c", "maintenance.auto=false", "fetch", "--quiet", "--no-tags"];
  try {
    await git([...fetch, "--depth=1", "--", url, ref]);
  } catch (cause) {
    // A plain web server (git's "dumb" HTTP protocol) does not support shallow fetches.
    if (!(cause instanceof GitFailure && /does not support shallow/.test(cause.message))) throw cause;
    await git([...fetch, "--", url, ref]);
  }
}

async function signatureFault(git: Git, commit: string, remote: string): Promise<Diagnostic | undefined> {
  try {
    await git(["verify-commit", commit]);
    return undefined;
  } catch (cause) {
    if (!(cause instanceof GitFailure)) throw cause;
    const fact = cause.message ? `has a signature that git cannot verify (${cause.message})` : "is not signed";
    return fileError(
      remote,
      "signature",
      `commit ${commit.slice(0, 12)} ${fact}; push one signed with a key that this user's git trusts`,
    );
  }
}
