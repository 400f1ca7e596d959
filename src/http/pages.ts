/**
 * Parses a long JSON list a part at a time. The list of 10,000 agents takes 20 MB, and parsing it in one piece costs
 * more in garbage collection than in parsing. A small part is garbage before the collector would have to move it.
 */

import { decodeBodyText, tryParseJson } from "./body.js";

/** Pages of 8 to 100 KiB are equally fast. V8 allocates any text over 128 KiB in a slower way. */
export const PAGE_BYTES = 32 * 1024;

/** Where one entry probably ends and the next begins, as the servers write them. */
const BOUNDARY = '},{"id":';

/**
 * Splits a body that starts with the list `name` into pages, each an object with a part of that list. The parts are in
 * order. The last page holds the body's other fields. A body in any other form is a single page.
 * Unlike `JSON.parse`, it takes for granted that the body does not repeat the key `name`.
 * Throws a `SyntaxError` if the body is not JSON, which may be after some pages.
 */
export function* pagesOf(body: Buffer, name: string, parse: (text: string) => unknown = JSON.parse): Iterable<unknown> {
  const opening = `{"${name}":[`;
  const isList = body.toString("latin1", 0, opening.length) === opening;
  // Where the entries that are in no page yet begin, once there has been a page.
  let rest: number | undefined;
  while (isList) {
    const start = rest ?? opening.length;
    const end = body.indexOf(BOUNDARY, start + PAGE_BYTES) + "}".length;
    // A cut inside an entry, inside a string or past the end of the list leaves something unbalanced.
    const entries = end > start ? tryParseJson(`[${decodeBodyText(body.subarray(start, end))}]`, parse) : undefined;
    if (entries === undefined) break;
    yield { [name]: entries };
    rest = end + ",".length;
  }
  yield parse(rest === undefined ? decodeBodyText(body) : opening + decodeBodyText(body.subarray(rest)));
}
