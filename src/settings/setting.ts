import type { SettingType } from "./setting-types.js";

/** A command names the groups whose flags it takes. `shared` flags may also come before the command's name. */
export type FlagGroup =
  | "shared"
  | "mesos"
  | "marathon"
  | "descriptors"
  | "git"
  | "role"
  | "state"
  | "policy"
  | "wait"
  | "daemon"
  | "probe"
  | "clean";

type SettingOptions = {
  readonly help: string;
  /** Written as it would be in the config file. */
  readonly default?: string | number | boolean | readonly string[];
  /** In commander's notation. */
  readonly flag?: string;
  readonly groups?: readonly FlagGroup[];
};

export type Setting<T = unknown> = SettingOptions & { readonly type: SettingType<T> };
export type Section = { readonly [key: string]: Setting | Section };
export type SectionValues<S> = { readonly [K in keyof S]: S[K] extends Setting<infer T> ? T : SectionValues<S[K]> };

export function setting<T>(
  type: SettingType<T>,
  options: SettingOptions & { default: NonNullable<SettingOptions["default"]> },
): Setting<T>;
export function setting<T>(type: SettingType<T>, options: SettingOptions): Setting<T | undefined>;
export function setting<T>(type: SettingType<T>, options: SettingOptions): Setting<T | undefined> {
  return { type, ...options };
}

export function isSetting(entry: Setting | Section): entry is Setting {
  return typeof entry.help === "string";
}

export const ENV_PREFIX = "SHUFFLE_OPERATOR_";

export type NamedSetting = Setting & {
  /** Such as `rollout.maxUnavailable`. */
  readonly key: string;
  readonly variable: string;
  /** The variable for the secret itself, if `variable` names a secret's file. */
  readonly inlineVariable?: string;
};

export function flattenSettings(section: Section, prefix = ""): NamedSetting[] {
  return Object.entries(section).flatMap(([name, entry]) => {
    const key = prefix + name;
    if (!isSetting(entry)) return flattenSettings(entry, `${key}.`);
    const variable = ENV_PREFIX + key.replace(/\.|(?=[A-Z])/g, "_").toUpperCase();
    return [{ ...entry, key, variable, inlineVariable: entry.type.fromInlineSecret && variable.replace(/_FILE$/, "") }];
  });
}

/** Builds an object in the shape of `section`, with each setting replaced by its value. */
export function resolveSection<S extends Section>(
  section: S,
  getValue: (key: string, setting: Setting) => unknown,
): SectionValues<S> {
  const entries = Object.entries(section).map(([name, entry]) => [
    name,
    isSetting(entry) ? getValue(name, entry) : resolveSection(entry, (key, inner) => getValue(`${name}.${key}`, inner)),
  ]);
  return Object.fromEntries(entries);
}

export function parseDefault(setting: Setting): unknown {
  return setting.default === undefined ? undefined : setting.type.schema.parse(setting.default);
}
