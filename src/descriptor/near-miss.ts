/** Finds the fields that a commit has lost to a key that Marathon does not know. */

import { nearest } from "../common/text.js";
import { isList, type JsonPath, listOf, objectOf, stableText } from "./json.js";
import { keyProblems } from "./lint/fields.js";
import type { AppDefinition, Json } from "./types.js";

type NearMiss = {
  /** Of the unknown key. */
  readonly path: JsonPath;
  /** The field beside it that is gone. */
  readonly meant: string;
  /** The descriptor, with that field as it was before. */
  readonly restored: AppDefinition;
};

export function nearMisses(descriptor: AppDefinition, before: AppDefinition): NearMiss[] {
  return keyProblems(descriptor).flatMap(({ code, path }) => {
    if (code !== "unknown-key") return [];
    const [parent, key] = [path.slice(0, -1), String(path.at(-1))];
    const [now, earlier] = [objectOf(valueAt(descriptor, parent)), objectOf(valueAt(before, parent))];
    const gone = Object.keys(earlier).filter((name) => !Object.hasOwn(now, name));
    const tookItsValue = (name: string) => stableText(earlier[name] ?? null) === stableText(now[key] ?? null);
    const meant =
      nearest(key, gone) ?? gone.find((name) => key.startsWith(name) || name.startsWith(key) || tookItsValue(name));
    if (meant === undefined) return [];
    const restored = objectOf(withValueAt(descriptor, [...parent, meant], earlier[meant]));
    return { path, meant, restored: { ...restored, id: descriptor.id } };
  });
}

function valueAt(value: Json | undefined, [step, ...rest]: JsonPath): Json | undefined {
  if (step === undefined) return value;
  return valueAt(typeof step === "number" ? listOf(value)[step] : objectOf(value)[step], rest);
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
