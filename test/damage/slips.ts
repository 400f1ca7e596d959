/** The ways in which people damage a file, as data that a failure can print. */

import { posix } from "node:path";
import fc from "fast-check";
import { asArray, asObject, isArray, isObject, type JsonPath, omit } from "../../src/descriptor/json.js";
import type { Json, JsonObject } from "../../src/descriptor/types.js";
import { CONFIG, type Files } from "./site.js";

/** `at` is the path of the object that has the key. `file` may be a directory when it is renamed or removed. */
export type Slip = { readonly file: string } & (
  | { readonly kind: "drop"; readonly at: JsonPath; readonly key: string }
  | { readonly kind: "misspell"; readonly at: JsonPath; readonly key: string; readonly as: string }
  | { readonly kind: "move"; readonly at: JsonPath; readonly key: string; readonly to: JsonPath }
  | { readonly kind: "rename"; readonly as: string }
  | { readonly kind: "empty"; readonly text: string }
  | { readonly kind: "remove" }
);

export function slipsIn(files: Files): fc.Arbitrary<Slip> {
  const names = Object.keys(files);
  const inKeys = names.filter((file) => !file.includes("dashboard")).map((file) => keySlips(file, files[file]));
  return fc.oneof(...inKeys, { weight: 2, arbitrary: fc.constantFrom(...fileSlips(names)) });
}

function keySlips(file: string, value: Json | undefined): fc.Arbitrary<Slip> {
  const objects = objectsIn(value, []);
  const keys = objects.flatMap(({ at, object }) => Object.keys(object).map((key) => ({ file, at, key })));
  const moves = keys.flatMap((key) => objects.flatMap(({ at: to }) => (to === key.at ? [] : { ...key, to })));
  const misspelt = keys.flatMap((key) => misspellings(key.key).map((as) => ({ ...key, as })));
  return fc.oneof(
    fc.constantFrom(...keys).map((slip): Slip => ({ kind: "drop", ...slip })),
    fc.constantFrom(...misspelt).map((slip): Slip => ({ kind: "misspell", ...slip })),
    fc.constantFrom(...moves).map((slip): Slip => ({ kind: "move", ...slip })),
  );
}

function objectsIn(value: Json | undefined, at: JsonPath): { at: JsonPath; object: JsonObject }[] {
  if (isArray(value)) return value.flatMap((item, index) => objectsIn(item, [...at, index]));
  if (!isObject(value)) return [];
  return [{ at, object: value }, ...Object.entries(value).flatMap(([key, member]) => objectsIn(member, [...at, key]))];
}

function misspellings(key: string): string[] {
  const forms = [
    key.slice(0, -1),
    `${key}s`,
    `${key} `,
    `_${key}`,
    key.toLowerCase(),
    key.replace(/^./, (first) => first.toUpperCase()),
    key.replace(/(?<=[a-z])[A-Z]/g, (capital) => `_${capital.toLowerCase()}`),
    key.replace(/(.)(.)$/, "$2$1"),
  ];
  return [...new Set(forms)].filter((form) => form !== key);
}

function fileSlips(names: readonly string[]): Slip[] {
  const directories = [...new Set(names.map(posix.dirname))].filter((name) => name !== ".");
  const renames = (file: string) => [
    `${file}.bak`,
    posix.join(posix.dirname(file), `.${posix.basename(file)}`),
    `old/${posix.basename(file)}`,
    ...(names.includes(file) ? [".jsonc", ".yaml", "-new.json", ""].map((end) => file.replace(".json", end)) : []),
  ];
  return [
    ...[...names, ...directories].flatMap((file): Slip[] => [
      { kind: "remove", file },
      ...renames(file).map((as): Slip => ({ kind: "rename", file, as })),
    ]),
    ...names.flatMap((file) => ["", "{}", "[]", "// later\n"].map((text): Slip => ({ kind: "empty", file, text }))),
  ].filter((slip) => slip.file !== CONFIG || slip.kind !== "rename");
}

/** A slip in something that an earlier one has taken away changes nothing. */
export function withSlip(files: Files, slip: Slip): Files {
  const entries = Object.entries(files).flatMap(([name, value]): [string, Json][] => {
    if (!isWithin(name, slip.file)) return [[name, value]];
    if (slip.kind === "remove") return [];
    if (slip.kind === "rename") return [[slip.as + name.slice(slip.file.length), value]];
    return [[name, slip.kind === "empty" ? slip.text : withKeySlip(value, slip)]];
  });
  return Object.fromEntries(entries);
}

export function isWithin(name: string, fileOrDirectory: string): boolean {
  return `${name}/`.startsWith(`${fileOrDirectory}/`);
}

function withKeySlip(document: Json, slip: Extract<Slip, { key: string }>): Json {
  const value = asObject(slip.at.reduce<Json | undefined>(memberOf, document))[slip.key];
  if (value === undefined) return document;
  const rest = edit(document, slip.at, (object) => omit(object, [slip.key]));
  if (slip.kind === "drop") return rest;
  const [at, key] = slip.kind === "move" ? [slip.to, slip.key] : [slip.at, slip.as];
  return edit(rest, at, (object) => ({ [key]: value, ...object }));
}

function memberOf(value: Json | undefined, step: string | number): Json | undefined {
  return typeof step === "number" ? asArray(value)[step] : asObject(value)[step];
}

function edit(value: Json, [step, ...rest]: JsonPath, change: (object: JsonObject) => JsonObject): Json {
  if (step === undefined) return isObject(value) ? change(value) : value;
  const member = memberOf(value, step);
  if (member === undefined) return value;
  const changed = edit(member, rest, change);
  return isArray(value) ? value.with(Number(step), changed) : { ...asObject(value), [step]: changed };
}
