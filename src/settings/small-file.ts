import { createReadStream } from "node:fs";
import { buffer } from "node:stream/consumers";
import { getErrorCode, UsageError } from "../common/errors.js";
import { formatSize } from "../common/units.js";
import { decodeText } from "../descriptor/decode.js";

const MAX_BYTES = 2 ** 20;

const READ_ERRORS = new Map([
  ["ENOENT", "it does not exist"],
  ["EACCES", "permission denied"],
  ["EISDIR", "it is a directory"],
]);

/** Reads a file or a pipe that holds a secret or certificates. Errors call it `name`. */
export async function readSmallFile(path: string, name: string): Promise<string> {
  const { text, problem } = decodeText(await readSmallBytes(path, name));
  // The comments around a PEM block may be in any encoding.
  if (problem && !text.includes("-----BEGIN ")) throw new UsageError(`cannot read ${name}: ${problem}`);
  return text;
}

export async function readSmallBytes(path: string, name: string): Promise<Buffer> {
  const bytes = await buffer(createReadStream(path, { end: MAX_BYTES })).catch((error: unknown) => {
    const code = getErrorCode(error) ?? "unknown cause";
    throw new UsageError(`cannot read ${name}: ${READ_ERRORS.get(code) ?? code}`);
  });
  if (bytes.length > MAX_BYTES) throw new UsageError(`${name} is larger than ${formatSize(MAX_BYTES)}`);
  return bytes;
}
