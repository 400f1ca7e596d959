/** The patterns of `LIKE` and `UNLIKE`. Marathon matches them with Java's engine, and the operator with RE2. */

import { RE2JS } from "re2js";

export const MAX_PATTERN_LENGTH = 20_000;

/** RE2 matches in linear time, so no pattern can hang a pass. Undefined if RE2 cannot read the pattern as Java does. */
export function compileConstraintPattern(pattern: string): RE2JS | undefined {
  if (pattern.length > MAX_PATTERN_LENGTH) return undefined;
  // RE2 compiles `[a-z&&[^b]]` and `[[:alpha:]]`, but gives them another meaning.
  const classes = replaceEscapes(pattern).match(/\[[^\]]*/g) ?? [];
  if (classes.some((members) => /\[|&&/.test(members.slice(1)))) return undefined;
  try {
    return RE2JS.compile(pattern);
  } catch {
    return undefined;
  }
}

export function replaceEscapes(pattern: string): string {
  return pattern.replace(/\\Q.*?(?:\\E|$)|\\[pPxN]\{[^{}]*\}|\\./gs, "\\w");
}
