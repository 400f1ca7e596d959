import { UsageError } from "../../common/errors.js";
import type { Setting } from "./setting.js";

/** A value that somebody set, and how to name the place in an error. */
export type Given = { readonly value: unknown; readonly origin: string };

/** What one source of settings holds, by key. */
export type Layer = ReadonlyMap<string, Given>;

export function given(setting: Setting, input: unknown, origin: string): Given {
  const result = setting.kind.schema.safeParse(input);
  if (result.success) return { value: result.data, origin };
  const problems = result.error.issues.map(({ path, message }) =>
    [origin, ...path.filter((step) => typeof step === "string"), message].join(": "),
  );
  throw new UsageError(problems.join("\n"));
}

export function givenAsText(setting: Setting, text: string, origin: string): Given {
  return given(setting, setting.kind.fromText ? setting.kind.fromText(text) : text, origin);
}
