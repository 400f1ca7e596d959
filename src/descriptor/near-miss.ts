/** Finds the fields that a commit dropped by misspelling their keys. Marathon would reset each to its default. */

import { nearest } from "../common/text.js";
import { isList, type JsonPath, objectOf, stableText, valueAt } from "./json.js";
import { findUnknownKeys } from "./lint/fields.js";
import type { AppDefinition, Json } from "./types.js";

type NearMiss = {
  /** The path of the misspelt key. */
  readonly path: JsonPath;
  /** The field that the key was meant to be: the same object had it before, and no longer does. */
  readonly meant: string;
  /** The descriptor, with that field as it was before. */
  readonly restored: AppDefinition;
};

export function nearMisses(descriptor: AppDefinition, before: AppDefinition): NearMiss[] {
  return findUnknownKeys(descriptor).flatMap(({ parent, key }) => {
    const [now, earlier] = [objectOf(valueAt(descriptor, parent)), objectOf(valueAt(before, parent))];
    const gone = Object.keys(earlier).filter((name) => !Object.hasOwn(now, name));
    const tookItsValue = (name: string) => stableText(earlier[name] ?? null) === stableText(now[key] ?? null);
    const meant =
      nearest(key, gone) ?? gone.find((name) => key.startsWith(name) || name.startsWith(key) || tookItsValue(name));
    if (meant === undefined) return [];
    const restored = objectOf(withValueAt(descriptor, [...parent, meant], earlier[meant]));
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
  return isList(value) ? value.with(Number(step), changed ?? null) : { ...objectOf(value), [step]: changed };
}
