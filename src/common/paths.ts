import { posix } from "node:path";

/** Whether `dir` is `parent` or lies inside it. Only the text is compared, so links are not followed. */
export function isUnder(dir: string, parent: string): boolean {
  return posix.join(dir, "/").startsWith(posix.join(parent, "/"));
}

export function isSameDir(a: string, b: string): boolean {
  return posix.join(a, "/") === posix.join(b, "/");
}
