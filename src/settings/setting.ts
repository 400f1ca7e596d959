import type { Kind } from "./kinds.js";

/** A command names the groups whose flags it takes. `shared` flags may also come before the command's name. */
export type Group =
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

type About = {
  readonly help: string;
  /** As the config file would hold it. */
  readonly default?: string | number | boolean | readonly string[];
  /** In commander's notation. */
  readonly flag?: string;
  readonly groups?: readonly Group[];
};

export type Setting<T = unknown> = About & { readonly kind: Kind<T> };
export type Section = { readonly [key: string]: Setting | Section };
export type Values<S> = { readonly [K in keyof S]: S[K] extends Setting<infer T> ? T : Values<S[K]> };

export function setting<T>(kind: Kind<T>, about: About & { default: NonNullable<About["default"]> }): Setting<T>;
export function setting<T>(kind: Kind<T>, about: About): Setting<T | undefined>;
export function setting<T>(kind: Kind<T>, about: About): Setting<T | undefined> {
  return { kind, ...about };
}

export function isSetting(entry: Setting | Section): entry is Setting {
  return typeof entry.help === "string";
}

export const VARIABLE_PREFIX = "SHUFFLE_OPERATOR_";

export type NamedSetting = Setting & {
  /** Such as `rollout.maxUnavailable`. */
  readonly key: string;
  readonly variable: string;
  /** Holds a secret itself, where `variable` names its file. */
  readonly inlineVariable?: string;
};

export function namedSettings(section: Section, prefix = ""): NamedSetting[] {
  return Object.entries(section).flatMap(([name, entry]) => {
    const key = prefix + name;
    if (!isSetting(entry)) return namedSettings(entry, `${key}.`);
    const variable = VARIABLE_PREFIX + key.replace(/\.|(?=[A-Z])/g, "_").toUpperCase();
    return [{ ...entry, key, variable, inlineVariable: entry.kind.inline && variable.replace(/_FILE$/, "") }];
  });
}

/** The values of a section, in its shape. */
export function valuesOf<S extends Section>(
  section: S,
  valueAt: (key: string, setting: Setting) => unknown,
): Values<S> {
  const entries = Object.entries(section).map(([name, entry]) => [
    name,
    isSetting(entry) ? valueAt(name, entry) : valuesOf(entry, (key, inner) => valueAt(`${name}.${key}`, inner)),
  ]);
  return Object.fromEntries(entries);
}

export function defaultOf(setting: Setting): unknown {
  return setting.default === undefined ? undefined : setting.kind.schema.parse(setting.default);
}
