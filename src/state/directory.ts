import { readFile } from "node:fs/promises";
import { join, resolve } from "node:path";
import { getErrorCode, getErrorMessage, OperationError } from "../common/errors.js";
import { type StorageBackend, UnwritableStateError, type WriterLock } from "./backend.js";
import { ignoreErrorCodes, makePrivateDirectory, replaceFileAtomically } from "./files.js";
import { trySocketLock } from "./socket-lock.js";

const UNWRITABLE_CODES = ["EACCES", "EPERM", "EROFS", "ENOTDIR", "EEXIST", "ENOENT"];

/** A directory on a local disk. `writer.lock` is held for as long as a writer runs, `update.lock` for one write. */
export function directoryBackend(location: string): StorageBackend<WriterLock> {
  const dir = resolve(location);
  const file = join(dir, "state.json");

  async function readText(): Promise<string | undefined> {
    try {
      return await readFile(file, "utf8").catch(ignoreErrorCodes("ENOENT", "ENOTDIR"));
    } catch (error) {
      throw new OperationError(
        `cannot read the state in ${dir}: ${getErrorMessage(error)}; run as its owner, or give another --state`,
      );
    }
  }

  async function replace(expected: string | undefined, text: string, writer?: WriterLock): Promise<boolean> {
    const attempt = await trySocketLock(join(dir, "update.lock"));
    if (!attempt.held) return false;
    try {
      if ((await readText()) !== expected || (writer && !(await writer.confirm()))) return false;
      await replaceFileAtomically(file, text);
      return true;
    } finally {
      await attempt.lock.release();
    }
  }

  async function withWritableDirectory<R>(work: () => Promise<R>): Promise<R> {
    try {
      await makePrivateDirectory(dir);
      return await work();
    } catch (error) {
      if (error instanceof OperationError) throw error;
      const problem = `cannot write the state in ${dir}: ${getErrorMessage(error)}`;
      if (!UNWRITABLE_CODES.includes(getErrorCode(error) ?? "")) throw new OperationError(problem);
      throw new UnwritableStateError(`${problem}; give --state a directory that this user can write`);
    }
  }

  return {
    location: dir,
    documentName: file,
    async load() {
      const text = await readText();
      return { text, replace: (next, writer) => withWritableDirectory(() => replace(text, next, writer)) };
    },
    lock: () => withWritableDirectory(() => trySocketLock(join(dir, "writer.lock"))),
    close: async () => undefined,
  };
}
