import { lchown, mkdir, open, rename, rm, stat } from "node:fs/promises";
import { dirname } from "node:path";
import { getErrorCode } from "../common/errors.js";

/** For `catch`: these error codes give `undefined`. */
export function ignoreErrorCodes(...codes: string[]): (error: unknown) => undefined {
  return (error) => {
    if (codes.includes(getErrorCode(error) ?? "")) return undefined;
    throw error;
  };
}

/** Without this, one `sudo shuffle-operator …` would leave files that the daemon's own user cannot read. */
export async function chownToOwnerOf(dir: string, path: string): Promise<void> {
  if (process.geteuid?.() !== 0) return;
  const { uid, gid } = await stat(dir);
  // In a container without CAP_CHOWN, root cannot change the owner, and does not need to.
  await lchown(path, uid, gid).catch(ignoreErrorCodes("EPERM", "EINVAL"));
}

export async function makePrivateDirectory(dir: string): Promise<void> {
  const first = await mkdir(dir, { recursive: true, mode: 0o700 });
  if (first === undefined) return;
  for (let created = dir; created.length >= first.length; created = dirname(created))
    await syncDirectory(dirname(created));
}

/** After a power failure the file is whole, either the old one or the new. Callers must not run this concurrently. */
export async function replaceFileAtomically(path: string, text: string): Promise<void> {
  const tempPath = `${path}.draft`;
  await rm(tempPath, { force: true });
  const file = await open(tempPath, "wx", 0o600);
  try {
    await chownToOwnerOf(dirname(path), tempPath);
    await file.writeFile(text);
    await file.sync();
  } finally {
    await file.close();
  }
  await rename(tempPath, path);
  await syncDirectory(dirname(path));
}

async function syncDirectory(dir: string): Promise<void> {
  const handle = await open(dir, "r");
  await handle.sync().finally(() => handle.close());
}
