import { UsageError } from "../common/errors.js";
import type { Setting } from "./setting.js";
import { typedPath } from "./typed-path.js";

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
  const value = setting.kind.fromText ? setting.kind.fromText(text) : text;
  return given(setting, mapPaths(setting, value, typedPath), origin);
}

/** Changes the paths in a setting's value, which may be a list. */
export function mapPaths({ kind }: Setting, value: unknown, change: (path: string) => string): unknown {
  const changed = (item: unknown) =>
    typeof item === "string" && item !== "" && kind.isPath?.(item) ? change(item) : item;
  return Array.isArray(value) ? value.map(changed) : changed(value);
}
