import { pipeline, type Readable } from "node:stream";
import { createGunzip } from "node:zlib";

/** Larger than zlib's default, since each chunk costs a round trip to its thread. */
const INFLATED_CHUNK = 256 * 1024;

/** A body as text. Reading stops once it has passed `maxBytes`, counted after gzip, and there is then no result. */
export async function readText(body: Readable, gzipped: boolean, maxBytes: number): Promise<string | undefined> {
  // An error anywhere in the pipeline reaches the loop below, so its callback has nothing to do.
  const source = gzipped ? pipeline(body, createGunzip({ chunkSize: INFLATED_CHUNK }), () => {}) : body;
  const chunks: Buffer[] = [];
  let size = 0;
  for await (const chunk of source as AsyncIterable<Buffer>) {
    size += chunk.length;
    if (size > maxBytes) return undefined;
    chunks.push(chunk);
  }
  return Buffer.concat(chunks, size).toString("utf8");
}

/** No result if the text is not JSON. The parser's own message is dropped, since it quotes what may be a secret. */
export function jsonIn(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}
