/** Marathon can list only the apps whose id contains one text, which leaves out most of other teams' apps. */

const MAX_REQUESTS = 8;

/** Ids that agree this far share a request. A shorter prefix would match many apps by chance. */
const MIN_LENGTH = 4;

/** A few prefixes that together match every id. The empty prefix matches every app. */
export function prefixesOf(ids: readonly string[]): string[] {
  const prefixes = new Map<string, string>();
  for (const id of ids) {
    const start = id.slice(0, MIN_LENGTH);
    prefixes.set(start, commonPrefix(prefixes.get(start) ?? id, id));
  }
  return prefixes.size === 0 || prefixes.size > MAX_REQUESTS ? [""] : [...prefixes.values()];
}

function commonPrefix(a: string, b: string): string {
  const length = [...a].findIndex((letter, index) => letter !== b[index]);
  return length < 0 ? a : a.slice(0, length);
}
