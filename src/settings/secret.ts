import { UsageError } from "../common/errors.js";
import { readSmallFile } from "./small-file.js";

/** The value hides in a closure, so that settings can be printed or logged whole. */
export type Secret = { read(setting: string): Promise<string> };

export function variableSecret(value: string): Secret {
  return { read: async () => withoutFinalNewlines(value) };
}

export function fileSecret(path: string): Secret {
  return {
    // Errors leave the path out: the likeliest slip is to give the secret in place of its file.
    async read(setting) {
      const value = withoutFinalNewlines(await readSmallFile(path, `the file named by ${setting}`));
      if (value === "") throw new UsageError(`the file named by ${setting} is empty`);
      return value;
    },
  };
}

function withoutFinalNewlines(text: string): string {
  return text.replace(/(?<![\r\n])[\r\n]+$/, "");
}
