/** Bad usage, configuration or descriptor: exit code 2. The message says what, where and how to fix it. */
export class UsageError extends Error {}

/** Something outside failed at run time: exit code 1. The message says what, where and how to fix it. */
export class OperationError extends Error {}

export function getErrorMessage(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

/** The `code` of a system error, such as `ENOENT`. */
export function getErrorCode(error: unknown): string | undefined {
  return error instanceof Error && "code" in error && typeof error.code === "string" ? error.code : undefined;
}
