const NEWLINE = 0x0a;
const DATA = "data:";

/**
 * The data of each frame of a server-sent event stream. Marathon writes it on one line, with the event's type inside.
 * A line of more than `maxBytes` is dropped as it arrives, and yields `undefined`.
 */
export async function* framesOf(chunks: AsyncIterable<Buffer>, maxBytes: number): AsyncIterable<string | undefined> {
  let parts: Buffer[] = [];
  let size = 0;
  for await (const chunk of chunks) {
    for (let start = 0; start < chunk.length; ) {
      const newline = chunk.indexOf(NEWLINE, start);
      const end = newline === -1 ? chunk.length : newline;
      size += end - start;
      if (size <= maxBytes) parts.push(chunk.subarray(start, end));
      if (newline === -1) break;
      const line = size <= maxBytes ? Buffer.concat(parts).toString("utf8") : undefined;
      if (line === undefined || line.startsWith(DATA)) yield line?.slice(DATA.length).trim();
      [parts, size, start] = [[], 0, newline + 1];
    }
  }
}
