import { lchown, mkdir, open, rename, rm, stat } from "node:fs/promises";
import { dirname } from "node:path";
import { codeOf } from "../common/errors.js";

/** For `catch`: these error codes give `undefined`. */
export function ignoreErrorCodes(...codes: string[]): (error: unknown) => undefined {
  return (error) => {
    if (codes.includes(codeOf(error) ?? "")) return undefined;
    throw error;
  };
}

/** Without this, one `sudo shuffle-operator …` would leave files that the daemon's own user cannot read. */
export async function chownToOwnerOf(dir: string, path: string): Promise<void> {
  if (process.geteuid?.() !== 0) return;
  const { uid, gid } = await stat(dir);
  // Root cannot give files away in a container without that capability, nor needs to.
  await lchown(path, uid, gid).catch(ignoreErrorCodes("EPERM", "EINVAL"));
}

export async function makePrivateDirectory(dir: string): Promise<void> {
  const first = await mkdir(dir, { recursive: true, mode: 0o700 });
  if (first === undefined) return;
  for (let made = dir; made.length >= first.length; made = dirname(made)) await syncDirectory(dirname(made));
}

/** Whenever the power fails, the file is whole: the old one or the new. Callers take turns. */
export async function replaceFileAtomically(path: string, text: string): Promise<void> {
  const draft = `${path}.draft`;
  await rm(draft, { force: true });
  const file = await open(draft, "wx", 0o600);
  try {
    await chownToOwnerOf(dirname(path), draft);
    await file.writeFile(text);
    await file.sync();
  } finally {
    await file.close();
  }
  await rename(draft, path);
  await syncDirectory(dirname(path));
}

async function syncDirectory(dir: string): Promise<void> {
  const handle = await open(dir, "r");
  await handle.sync().finally(() => handle.close());
}
