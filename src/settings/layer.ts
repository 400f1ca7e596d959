import { UsageError } from "../common/errors.js";
import { expandPath } from "./expand-path.js";
import type { Setting } from "./setting.js";

/** A value that the user set. `origin` names the flag, variable or position in the config file, for error messages. */
export type SettingValue = { readonly value: unknown; readonly origin: string };

/** The values from one source of settings (the flags, the environment or the config file), by key. */
export type SettingsLayer = ReadonlyMap<string, SettingValue>;

export function parseSetting(setting: Setting, input: unknown, origin: string): SettingValue {
  const result = setting.type.schema.safeParse(input);
  if (result.success) return { value: result.data, origin };
  const problems = result.error.issues.map(({ path, message }) =>
    [origin, ...path.filter((step) => typeof step === "string"), message].join(": "),
  );
  throw new UsageError(problems.join("\n"));
}

export function parseSettingText(setting: Setting, text: string, origin: string): SettingValue {
  const value = setting.type.fromText ? setting.type.fromText(text) : text;
  return parseSetting(setting, mapPaths(setting, value, expandPath), origin);
}

/** Applies `change` to each path in a setting's value, which may be a list. */
export function mapPaths({ type }: Setting, value: unknown, change: (path: string) => string): unknown {
  const mapItem = (item: unknown) =>
    typeof item === "string" && item !== "" && type.isPath?.(item) ? change(item) : item;
  return Array.isArray(value) ? value.map(mapItem) : mapItem(value);
}
