import { dirname, resolve } from "node:path";
import { UsageError } from "../common/errors.js";
import { findClosestMatch } from "../common/text.js";
import { parseDocument } from "../descriptor/document.js";
import { isObject } from "../descriptor/json.js";
import type { Json, SourceLocation } from "../descriptor/types.js";
import { expandPath } from "./expand-path.js";
import { mapPaths, parseSetting, type SettingsLayer, type SettingValue } from "./layer.js";
import { isSetting, type Section } from "./setting.js";
import { readSmallBytes } from "./small-file.js";
import { CONFIG_LAYOUT, SETTINGS } from "./table.js";

/** Parses the file with the same parser as a descriptor, so that errors give the line and column. */
export async function readConfigFile(file: string): Promise<SettingsLayer> {
  const document = parseDocument(file, await readSmallBytes(file, `the config file ${file}`));
  const formatLocation = ({ line, column }: SourceLocation) => `${file}:${line}:${column}`;
  if ("message" in document) throw new UsageError(`${formatLocation(document)}: ${document.message}`);
  const locateKey = (path: readonly string[]) => formatLocation(document.locate(...path));
  const resolveFromConfigDir = (path: string) => resolve(dirname(file), expandPath(path, dirname(file)));
  const layer = new Map<string, SettingValue>();

  function readSection(object: Json, section: Section, parents: readonly string[]): void {
    if (!isObject(object)) {
      throw new UsageError(`${locateKey(parents)}: ${parents.join(".") || "the configuration"} must be a JSON object`);
    }
    for (const [name, value = null] of Object.entries(object)) {
      const path = [...parents, name];
      const key = path.join(".");
      if (key === "$schema") continue;
      const entry = Object.hasOwn(section, name) ? section[name] : undefined;
      if (entry === undefined)
        throw new UsageError(`${locateKey(path)}: ${describeUnknownKey(name, section, parents)}`);
      if (isSetting(entry))
        layer.set(key, parseSetting(entry, mapPaths(entry, value, resolveFromConfigDir), `${locateKey(path)}: ${key}`));
      else readSection(value, entry, path);
    }
  }

  readSection(document.value, CONFIG_LAYOUT, []);
  return layer;
}

function describeUnknownKey(name: string, section: Section, parents: readonly string[]): string {
  const prefix = parents.map((parent) => `${parent}.`).join("");
  const unknown = `unknown key ${JSON.stringify(prefix + name)}`;
  const secretFile = SETTINGS.find(({ key }) => key === `${prefix}${name}File`);
  if (secretFile?.inlineVariable) {
    return `${unknown}; secrets stay out of this file: use "${secretFile.key}" or ${secretFile.inlineVariable}`;
  }
  const misplaced = SETTINGS.find(({ key }) => `.${key}`.endsWith(`.${name}`))?.key.split(".");
  if (misplaced?.length === 1) return `${unknown}; "${name}" belongs at the top level`;
  if (misplaced) return `${unknown}; "${misplaced[1]}" belongs inside "${misplaced[0]}": { … }`;
  const suggestion = findClosestMatch(name, Object.keys(section));
  return suggestion
    ? `${unknown}; did you mean "${prefix}${suggestion}"?`
    : `${unknown}; docs/configuration.md lists the keys`;
}
