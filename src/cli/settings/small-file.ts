import { createReadStream } from "node:fs";
import { buffer } from "node:stream/consumers";
import { codeOf, UsageError } from "../../common/errors.js";
import { formatSize } from "../../common/units.js";

const MOST_BYTES = 2 ** 20;

const CAUSES = new Map([
  ["ENOENT", "it does not exist"],
  ["EACCES", "permission denied"],
  ["EISDIR", "it is a directory"],
]);

/** Reads a file or a pipe of settings, keys or certificates. Errors call it `name`. */
export async function readSmallFile(path: string, name: string): Promise<string> {
  return new TextDecoder().decode(await readSmallBytes(path, name));
}

export async function readSmallBytes(path: string, name: string): Promise<Buffer> {
  const bytes = await buffer(createReadStream(path, { end: MOST_BYTES })).catch((error: unknown) => {
    const code = codeOf(error) ?? "unknown cause";
    throw new UsageError(`cannot read ${name}: ${CAUSES.get(code) ?? code}`);
  });
  if (bytes.length > MOST_BYTES) throw new UsageError(`${name} is larger than ${formatSize(MOST_BYTES)}`);
  return bytes;
}
