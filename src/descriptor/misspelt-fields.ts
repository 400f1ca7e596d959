/** Finds the fields that a commit dropped by misspelling their keys. Marathon would reset each to its default. */

import { findClosestMatch } from "../common/text.js";
import { asObject, isArray, type JsonPath, stableStringify, valueAt } from "./json.js";
import { findUnknownKeys } from "./lint/fields.js";
import type { AppDefinition, Json } from "./types.js";

type MisspeltField = {
  /** The path of the misspelt key. */
  readonly path: JsonPath;
  /** The field that the key was meant to be: the same object had it before, and no longer does. */
  readonly meant: string;
  /** The descriptor, with that field as it was before. */
  readonly restored: AppDefinition;
};

export function findMisspeltFields(descriptor: AppDefinition, before: AppDefinition): MisspeltField[] {
  return findUnknownKeys(descriptor).flatMap(({ parent, key }) => {
    const [now, earlier] = [asObject(valueAt(descriptor, parent)), asObject(valueAt(before, parent))];
    const removed = Object.keys(earlier).filter((name) => !Object.hasOwn(now, name));
    const hasSameValue = (name: string) => stableStringify(earlier[name] ?? null) === stableStringify(now[key] ?? null);
    const meant =
      findClosestMatch(key, removed) ??
      removed.find((name) => key.startsWith(name) || name.startsWith(key) || hasSameValue(name));
    if (meant === undefined) return [];
    const restored = asObject(withValueAt(descriptor, [...parent, meant], earlier[meant]));
    return { path: [...parent, key], meant, restored: { ...restored, id: descriptor.id } };
  });
}

function withValueAt(
  value: Json | undefined,
  [step, ...rest]: JsonPath,
  replacement: Json | undefined,
): Json | undefined {
  if (step === undefined) return replacement;
  const changed = withValueAt(valueAt(value, [step]), rest, replacement);
  return isArray(value) ? value.with(Number(step), changed ?? null) : { ...asObject(value), [step]: changed };
}
