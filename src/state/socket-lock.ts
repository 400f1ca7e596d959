import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { lstat, mkdir, open, readdir, rename, rm, rmdir } from "node:fs/promises";
import { connect, createServer } from "node:net";
import { basename, dirname, join } from "node:path";
import { getErrorCode } from "../common/errors.js";
import { MINUTE } from "../common/units.js";
import type { LockAttempt, WriterLock } from "./backend.js";
import { chownToOwnerOf, ignoreErrorCodes } from "./files.js";

const CLAIM_PREFIX = ".claim-";
const MAX_SOCKET_PATH_LENGTH = 103;

/**
 * Node has no `flock`, so a lock is a directory with one Unix socket in it, on which its holder listens.
 *
 * The kernel says whether the holder lives, whatever happens to process ids in a reboot or a container. A contender
 * prepares such a directory and renames it into place, which succeeds only over an empty one. A dead holder's socket
 * is removed by its unique name, so a slow contender cannot remove the winner's.
 */
export async function trySocketLock(lockDir: string): Promise<LockAttempt> {
  for (;;) {
    const holder = await findLiveHolder(lockDir);
    if (holder) return { held: false, holder };
    const lock = await tryAcquire(lockDir);
    if (lock) return { held: true, lock };
  }
}

/** Names the process that holds the lock, and removes the sockets of holders that have died. */
async function findLiveHolder(lockDir: string): Promise<string | undefined> {
  for (const name of (await readdir(lockDir).catch(ignoreErrorCodes("ENOENT"))) ?? []) {
    const socket = join(lockDir, name);
    if (await isListening(socket)) return `process ${name.split("-")[0]} on this machine`;
    await rm(socket, { force: true, recursive: true });
  }
  return undefined;
}

async function tryAcquire(lockDir: string): Promise<WriterLock | undefined> {
  const parent = dirname(lockDir);
  const token = randomBytes(6).toString("base64url");
  const name = `${process.pid}-${token}`;
  const claimDir = join(parent, CLAIM_PREFIX + token);
  const server = createServer((socket) => socket.destroy()).unref();
  const lock: WriterLock = {
    confirm: async () => server.listening && (await lstat(join(lockDir, name)).then(Boolean, () => false)),
    async release() {
      server.close();
      // Closing the socket has freed the lock, so it does no harm if this clean-up fails.
      await rm(join(lockDir, name), { force: true }).catch(() => undefined);
      await rmdir(lockDir).catch(() => undefined);
    },
  };

  await removeAbandonedClaims(parent);
  await mkdir(claimDir, { mode: 0o700 });
  try {
    await withShortPath(join(claimDir, name), (path) => once(server.listen(path), "listening"));
    for (const path of [join(claimDir, name), claimDir]) await chownToOwnerOf(parent, path);
    await rename(claimDir, lockDir).catch(ignoreErrorCodes("ENOTEMPTY", "EEXIST"));
    if (await lock.confirm()) return lock;
  } catch (error) {
    server.close();
    throw error;
  } finally {
    await rm(claimDir, { force: true, recursive: true });
  }
  server.close();
  return undefined;
}

/** A contender that was killed leaves its prepared directory behind. */
async function removeAbandonedClaims(parent: string): Promise<void> {
  for (const name of (await readdir(parent)).filter((name) => name.startsWith(CLAIM_PREFIX))) {
    const stats = await lstat(join(parent, name)).catch(ignoreErrorCodes("ENOENT"));
    if (stats && Date.now() - stats.mtimeMs > MINUTE) {
      await rm(join(parent, name), { force: true, recursive: true }).catch(() => undefined);
    }
  }
}

async function isListening(socketPath: string): Promise<boolean> {
  try {
    await withShortPath(socketPath, async (path) => {
      const socket = connect(path);
      await once(socket, "connect").finally(() => socket.destroy());
    });
    return true;
  } catch (error) {
    // The connection backlog of a suspended holder fills up, and a live holder may close the connection first.
    if (getErrorCode(error) === "EAGAIN" || getErrorCode(error) === "ECONNRESET") return true;
    return ignoreErrorCodes("ECONNREFUSED", "ENOENT", "ENOTSOCK")(error) ?? false;
  }
}

/** A socket's address is silently cut at about 100 bytes. Linux can name the directory by a descriptor instead. */
async function withShortPath(path: string, use: (shortPath: string) => Promise<unknown>): Promise<unknown> {
  if (Buffer.byteLength(path) <= MAX_SOCKET_PATH_LENGTH) return use(path);
  if (process.platform !== "linux") throw new Error("its path is too long for a Unix socket");
  const dir = await open(dirname(path), "r");
  return use(`/proc/self/fd/${dir.fd}/${basename(path)}`).finally(() => dir.close());
}
