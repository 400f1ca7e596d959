import { isAscii } from "node:buffer";
import { pipeline, type Readable } from "node:stream";
import { createGunzip } from "node:zlib";

/** Larger than zlib's default, since each chunk costs a round trip to its thread. */
const GUNZIP_CHUNK_BYTES = 256 * 1024;

/** Reads a whole body. Returns nothing as soon as it has passed `maxBytes`, counted after decompression. */
export async function readBody(stream: Readable, gzipped: boolean, maxBytes: number): Promise<Buffer | undefined> {
  // An error anywhere in the pipeline reaches the loop below, so its callback has nothing to do.
  const source = gzipped ? pipeline(stream, createGunzip({ chunkSize: GUNZIP_CHUNK_BYTES }), () => {}) : stream;
  const chunks: Buffer[] = [];
  let size = 0;
  for await (const chunk of source as AsyncIterable<Buffer>) {
    size += chunk.length;
    if (size > maxBytes) return undefined;
    chunks.push(chunk);
  }
  return Buffer.concat(chunks, size);
}

/** Decodes UTF-8. Nearly every body is plain ASCII, which Node copies several times faster as Latin-1. */
export function decodeBodyText(bytes: Buffer): string {
  return bytes.toString(isAscii(bytes) ? "latin1" : "utf8");
}

/** Returns nothing if the text is not JSON. The parser's own message is dropped, since it may quote a secret. */
export function tryParseJson(text: string, parse: (text: string) => unknown = JSON.parse): unknown {
  try {
    return parse(text);
  } catch {
    return undefined;
  }
}
