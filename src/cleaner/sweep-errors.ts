import { getSystemErrorMap } from "node:util";
import { getErrorCode, getErrorMessage } from "../common/errors.js";

const MAX_LISTED = 20;

/** Collects the errors that do not stop a sweep. */
export class SweepErrors {
  count = 0;
  readonly messages: string[] = [];

  /** `action` reads like "cannot list /some/path". Spark deletes files too, so a missing file is not an error. */
  addUnlessNotFound(action: string, error: unknown): void {
    if (!isNotFound(error)) this.add(`${action}: ${describeFileError(error)}`);
  }

  add(message: string): void {
    if (this.messages.includes(message)) return;
    this.count++;
    if (this.messages.length < MAX_LISTED) this.messages.push(message);
  }
}

export function isNotFound(error: unknown): boolean {
  return getErrorCode(error) === "ENOENT";
}

/** Gives only the cause, because Node's own message repeats the system call and the path. */
export function describeFileError(error: unknown): string {
  const code = getErrorCode(error);
  const [, reason] = [...getSystemErrorMap().values()].find(([name]) => name === code) ?? [];
  const advice = code === "EACCES" || code === "EPERM" ? "; run the cleaner as root, or as the user of the jobs" : "";
  return (reason ?? getErrorMessage(error)) + advice;
}
