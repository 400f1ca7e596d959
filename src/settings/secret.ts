import { UsageError } from "../common/errors.js";
import { readSmallFile } from "./small-file.js";

/** The value is kept in a closure, so that printing or logging the settings cannot reveal it. */
export type Secret = { read(origin: string): Promise<string> };

export function secretFromVariable(value: string): Secret {
  return { read: async () => trimFinalNewlines(value) };
}

export function secretFromFile(path: string): Secret {
  return {
    // Errors leave out the path, because a common mistake is to give the secret itself instead of its file.
    async read(origin) {
      const value = trimFinalNewlines(await readSmallFile(path, `the file named by ${origin}`));
      if (value === "") throw new UsageError(`the file named by ${origin} is empty`);
      return value;
    },
  };
}

function trimFinalNewlines(text: string): string {
  return text.replace(/(?<![\r\n])[\r\n]+$/, "");
}
