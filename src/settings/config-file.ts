import { dirname, resolve } from "node:path";
import { UsageError } from "../common/errors.js";
import { nearest } from "../common/text.js";
import { parseDocument } from "../descriptor/document.js";
import { isObject } from "../descriptor/json.js";
import type { Json, SourceLocation } from "../descriptor/types.js";
import { type Given, given, type Layer, mapPaths } from "./given.js";
import { isSetting, type Section } from "./setting.js";
import { readSmallBytes } from "./small-file.js";
import { SETTINGS, TABLE } from "./table.js";
import { typedPath } from "./typed-path.js";

/** Reads the file as a descriptor is read. Errors give the line and column. */
export async function configLayer(file: string): Promise<Layer> {
  const document = parseDocument(file, await readSmallBytes(file, `the config file ${file}`));
  const place = ({ line, column }: SourceLocation) => `${file}:${line}:${column}`;
  if ("message" in document) throw new UsageError(`${place(document)}: ${document.message}`);
  const at = (path: readonly string[]) => place(document.locate(...path));
  const besideFile = (path: string) => resolve(dirname(file), typedPath(path, dirname(file)));
  const layer = new Map<string, Given>();

  function readSection(object: Json, section: Section, parents: readonly string[]): void {
    if (!isObject(object)) {
      throw new UsageError(`${at(parents)}: ${parents.join(".") || "the configuration"} must be a JSON object`);
    }
    for (const [name, value = null] of Object.entries(object)) {
      const path = [...parents, name];
      const key = path.join(".");
      if (key === "$schema") continue;
      const entry = Object.hasOwn(section, name) ? section[name] : undefined;
      if (entry === undefined) throw new UsageError(`${at(path)}: ${unknownKey(name, section, parents)}`);
      if (isSetting(entry)) layer.set(key, given(entry, mapPaths(entry, value, besideFile), `${at(path)}: ${key}`));
      else readSection(value, entry, path);
    }
  }

  readSection(document.value, TABLE, []);
  return layer;
}

function unknownKey(name: string, section: Section, parents: readonly string[]): string {
  const prefix = parents.map((parent) => `${parent}.`).join("");
  const unknown = `unknown key ${JSON.stringify(prefix + name)}`;
  const file = SETTINGS.find(({ key }) => key === `${prefix}${name}File`);
  if (file?.inlineVariable) {
    return `${unknown}; secrets stay out of this file: use "${file.key}" or ${file.inlineVariable}`;
  }
  const misplaced = SETTINGS.find(({ key }) => `.${key}`.endsWith(`.${name}`))?.key.split(".");
  if (misplaced?.length === 1) return `${unknown}; "${name}" belongs at the top level`;
  if (misplaced) return `${unknown}; "${misplaced[1]}" belongs inside "${misplaced[0]}": { … }`;
  const near = nearest(name, Object.keys(section));
  return near ? `${unknown}; did you mean "${prefix}${near}"?` : `${unknown}; docs/configuration.md lists the keys`;
}
