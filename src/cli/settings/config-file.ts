import { dirname, resolve } from "node:path";
import { getNodeValue, type Node, type ParseError, parseTree, printParseErrorCode } from "jsonc-parser";
import { UsageError } from "../../common/errors.js";
import { nearest } from "../../common/text.js";
import { type Given, given, type Layer } from "./given.js";
import { isSetting, type Section } from "./setting.js";
import { readSmallFile } from "./small-file.js";
import { SETTINGS, TABLE } from "./table.js";

type Locate = (offset: number) => string;

/** Reads JSON with comments. Errors give the line and column. */
export async function configLayer(file: string): Promise<Layer> {
  const text = await readSmallFile(file, `the config file ${file}`);
  const at: Locate = (offset) => {
    const lines = text.slice(0, offset).split("\n");
    return `${file}:${lines.length}:${(lines.at(-1)?.length ?? 0) + 1}`;
  };
  const layer = new Map<string, Given>();

  function readSection(object: Node, section: Section, prefix: string): void {
    if (object.type !== "object") {
      throw new UsageError(`${at(object.offset)}: ${prefix.slice(0, -1) || "the configuration"} must be a JSON object`);
    }
    for (const [name, node, offset] of propertiesOf(object)) {
      const key = prefix + name;
      if (key === "$schema") continue;
      const entry = Object.hasOwn(section, name) ? section[name] : undefined;
      if (entry === undefined) throw new UsageError(`${at(offset)}: ${unknownKey(name, section, prefix)}`);
      if (!isSetting(entry)) {
        readSection(node, entry, `${key}.`);
        continue;
      }
      const value: unknown = getNodeValue(node);
      const resolved = (item: unknown) =>
        typeof item === "string" && item !== "" && entry.kind.isPath?.(item) ? resolve(dirname(file), item) : item;
      const input = Array.isArray(value) ? value.map(resolved) : resolved(value);
      layer.set(key, given(entry, input, `${at(offset)}: ${key}`));
    }
  }

  readSection(parse(text, at), TABLE, "");
  return layer;
}

function parse(text: string, at: Locate): Node {
  const errors: ParseError[] = [];
  try {
    const root = parseTree(text, errors, { allowTrailingComma: true });
    if (root && errors.length === 0) return withoutRepeatedKeys(root, at);
  } catch (error) {
    throw error instanceof RangeError ? new UsageError(`${at(0)}: the configuration is nested too deeply`) : error;
  }
  const [first] = errors;
  const problem = first ? printParseErrorCode(first.error).replace(/\B[A-Z]/g, " $&") : "value expected";
  throw new UsageError(`${at(first?.offset ?? 0)}: not valid JSON: ${problem.toLowerCase()}`);
}

function withoutRepeatedKeys(node: Node, at: Locate): Node {
  const seen = new Set<string>();
  for (const [name, value, offset] of node.type === "object" ? propertiesOf(node) : []) {
    if (seen.has(name)) throw new UsageError(`${at(offset)}: ${JSON.stringify(name)} is given twice; keep one`);
    seen.add(name);
    withoutRepeatedKeys(value, at);
  }
  return node;
}

function propertiesOf(object: Node): [name: string, value: Node, offset: number][] {
  return (object.children ?? []).flatMap(({ children: [name, value] = [], offset }) =>
    name && value ? [[String(name.value), value, offset]] : [],
  );
}

function unknownKey(name: string, section: Section, prefix: string): string {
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
