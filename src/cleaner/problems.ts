import { getSystemErrorMap } from "node:util";
import { codeOf, messageOf } from "../common/errors.js";

const MAX_LISTED = 20;

/** What went wrong in a sweep that carried on. */
export class Problems {
  count = 0;
  readonly listed: string[] = [];

  /** `what` reads like "cannot list /some/path". Spark deletes files too, so one that has vanished is no problem. */
  note(what: string, error: unknown): void {
    if (!vanished(error)) this.add(`${what}: ${reasonOf(error)}`);
  }

  add(problem: string): void {
    if (this.listed.includes(problem)) return;
    this.count++;
    if (this.listed.length < MAX_LISTED) this.listed.push(problem);
  }
}

export function vanished(error: unknown): boolean {
  return codeOf(error) === "ENOENT";
}

/** Node's own message repeats the call and the path. */
export function reasonOf(error: unknown): string {
  const code = codeOf(error);
  const [, reason] = [...getSystemErrorMap().values()].find(([name]) => name === code) ?? [];
  const advice = code === "EACCES" || code === "EPERM" ? "; run the cleaner as root, or as the user of the jobs" : "";
  return (reason ?? messageOf(error)) + advice;
}
