/** Reads JSON leniently. `null`, an absent value and a value of the wrong type all read as empty or undefined. */

import type { Json, JsonObject } from "./types.js";

export type JsonPath = readonly (string | number)[];

export function isArray(value: Json | undefined): value is readonly Json[] {
  return Array.isArray(value);
}

export function isObject(value: Json | undefined): value is JsonObject {
  return typeof value === "object" && value !== null && !isArray(value);
}

export function asObject(value: Json | undefined): JsonObject {
  return isObject(value) ? value : {};
}

export function asArray(value: Json | undefined): readonly Json[] {
  return isArray(value) ? value : [];
}

export function asObjects(value: Json | undefined): JsonObject[] {
  return asArray(value).filter(isObject);
}

export function asString(value: Json | undefined): string | undefined {
  return typeof value === "string" ? value : undefined;
}

export function asStrings(value: Json | undefined): string[] {
  return asArray(value).filter((item) => typeof item === "string");
}

export function asNumber(value: Json | undefined): number | undefined {
  return typeof value === "number" ? value : undefined;
}

export function asStringMap(value: Json | undefined): Record<string, string> {
  const entries = Object.entries(asObject(value));
  return Object.fromEntries(entries.filter((entry): entry is [string, string] => typeof entry[1] === "string"));
}

export function omit(object: JsonObject, keys: readonly string[]): JsonObject {
  return Object.fromEntries(Object.entries(object).filter(([key]) => !keys.includes(key)));
}

/** JSON text that is the same whatever the order of the keys. */
export function stableStringify(value: Json): string {
  if (isArray(value)) return `[${value.map(stableStringify).join(",")}]`;
  if (!isObject(value)) return JSON.stringify(value);
  const members: string[] = [];
  for (const key in value) {
    const member = value[key];
    if (member !== undefined) members.push(`${JSON.stringify(key)}:${stableStringify(member)}`);
  }
  return `{${members.sort().join(",")}}`;
}

/** Ignores the order of keys. It allocates nothing, because every pass compares every definition. */
export function jsonEquals(a: Json | undefined, b: Json | undefined): boolean {
  if (a === b) return true;
  if (isArray(a) && isArray(b)) return a.length === b.length && a.every((item, index) => jsonEquals(item, b[index]));
  if (!isObject(a) || !isObject(b)) return false;
  let surplus = 0;
  for (const key in a) {
    if (a[key] !== b[key] && !jsonEquals(a[key], getOwn(b, key))) return false;
    if (a[key] !== undefined) surplus--;
  }
  for (const key in b) if (b[key] !== undefined) surplus++;
  return surplus === 0;
}

/** Ignores inherited properties, because a name in `env` may be `constructor`. */
export function getOwn(object: JsonObject, key: string): Json | undefined {
  return Object.hasOwn(object, key) ? object[key] : undefined;
}

export function valueAt(value: Json | undefined, [step, ...rest]: JsonPath): Json | undefined {
  if (step === undefined) return value;
  return valueAt(typeof step === "number" ? asArray(value)[step] : asObject(value)[step], rest);
}

/** Such as `healthChecks[0].port`. */
export function formatJsonPath(path: JsonPath): string {
  return path.map((step, index) => (typeof step === "number" ? `[${step}]` : index ? `.${step}` : step)).join("");
}
