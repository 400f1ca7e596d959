/** Checks keys and types. Marathon silently drops a key that it does not know. */

import * as z from "zod";
import { findClosestMatch } from "../../common/text.js";
import { error, type Locate, quote, warning } from "../diagnostics.js";
import { TEMPLATE_ADVICE } from "../document.js";
import { isCommentKey } from "../extract-apps.js";
import { formatJsonPath, isArray, isObject, type JsonPath, valueAt } from "../json.js";
import { MarathonApp } from "../schema.js";
import type { AppDefinition, Diagnostic, Json } from "../types.js";

type Schema = z.core.$ZodType;
type StringValue = { readonly path: JsonPath; readonly text: string };
type UnknownKey = { readonly parent: JsonPath; readonly key: string; readonly validKeys: readonly string[] };

/**
 * People also use these keys for their own notes, so finding one in another object does not show that it is misplaced.
 */
const GENERIC_KEYS = [
  "id",
  "name",
  "type",
  "labels",
  "key",
  "value",
  "source",
  "size",
  "options",
  "provider",
  "groups",
];
const TYPE_NAMES: Readonly<Record<string, string>> = {
  string: "text in quotes",
  number: "a number",
  int: "a whole number",
  boolean: "true or false",
  array: "a [list]",
  object: "an {object}",
  record: "an {object}",
};
const PLACEHOLDER = /\{\{|\{%|<%|\$[{A-Za-z_]/;
/** Spark fills in `{{APP_ID}}` and `{{EXECUTOR_ID}}`, and Docker `{{.Name}}`, at run time. */
const MUSTACHE = /\{\{(?!APP_ID|EXECUTOR_ID) ?[A-Za-z_#][\w. |-]{0,80}\}\}/;

/** For each field, the paths of the objects that have it. */
const PARENTS_BY_FIELD = new Map<string, string[][]>();
(function index(schema: Schema, parent: string[]): void {
  const inner = unwrapSchema(schema);
  if (inner instanceof z.ZodArray) index(inner.element, parent);
  if (!(inner instanceof z.ZodObject)) return;
  for (const [key, field] of Object.entries<Schema>(inner.shape)) {
    PARENTS_BY_FIELD.set(key, [...(PARENTS_BY_FIELD.get(key) ?? []), parent]);
    index(field, [...parent, key]);
  }
})(MarathonApp, []);

/** Reports unknown keys, misplaced keys and template placeholders. */
export function lintKeys(app: AppDefinition, at: Locate): Diagnostic[] {
  return walk(MarathonApp, app, []).flatMap((each) =>
    "text" in each ? (checkPlaceholder(each, at) ?? []) : explainUnknownKey(each, at),
  );
}

/** The keys that Marathon does not know anywhere in an app. A real field in the wrong object is not among them. */
export function findUnknownKeys(app: AppDefinition): UnknownKey[] {
  return walk(MarathonApp, app, []).flatMap((each) =>
    "key" in each && findRightParent(each) === undefined ? each : [],
  );
}

export function explainTypeError(app: AppDefinition, issue: z.core.$ZodIssue, at: Locate): Diagnostic {
  const path = issue.path.filter((step) => typeof step !== "symbol");
  const [name, value, location] = [quote(formatJsonPath(path)), valueAt(app, path), at(...path)];
  if (value === undefined) return error("type", location, `${name} is missing; add it`);
  if (typeof value === "string" && PLACEHOLDER.test(value))
    return error("template", location, `${name} ${TEMPLATE_ADVICE}`);
  return error("type", location, `${name} must be ${describeExpected(issue, value)}`);
}

function describeExpected(issue: z.core.$ZodIssue, value: Json): string {
  switch (issue.code) {
    case "invalid_type": {
      const wanted = TYPE_NAMES[issue.expected] ?? issue.expected;
      const inQuotes = typeof value === "string" && /^(?:[\d.]+|true|false)$/.test(value);
      return inQuotes && ["number", "int", "boolean"].includes(issue.expected)
        ? `${wanted}; remove the quotes`
        : wanted;
    }
    case "invalid_value":
      return `one of ${issue.values.map((each) => JSON.stringify(each)).join(", ")}`;
    case "too_small":
      return typeof value === "number" ? `at least ${Math.max(0, Number(issue.minimum))}` : "filled in, or left out";
    case "too_big":
      return `at most ${issue.maximum}`;
    default:
      return issue.message;
  }
}

/** Returns the schema inside an `optional`, or the object among the options of a union. */
function unwrapSchema(schema: Schema): Schema {
  if (schema instanceof z.ZodOptional) return unwrapSchema(schema.unwrap());
  if (schema instanceof z.ZodUnion) return schema.options.find((option) => option instanceof z.ZodObject) ?? schema;
  return schema;
}

/** Lists every string in `value`, and every key that `schema` does not have. */
function walk(schema: Schema, value: Json | undefined, path: JsonPath): (StringValue | UnknownKey)[] {
  const inner = unwrapSchema(schema);
  if (typeof value === "string") return [{ path, text: value }];
  if (inner instanceof z.ZodArray && isArray(value)) {
    return value.flatMap((item, index) => walk(inner.element, item, [...path, index]));
  }
  if (!isObject(value)) return [];
  const validKeys = inner instanceof z.ZodObject ? Object.keys(inner.shape) : [];
  return Object.entries(value).flatMap(([key, member]) => {
    if (inner instanceof z.ZodRecord) return walk(inner.valueType, member, [...path, key]);
    if (!(inner instanceof z.ZodObject)) return [];
    if (Object.hasOwn(inner.shape, key)) return walk(inner.shape[key], member, [...path, key]);
    return isCommentKey(key) ? [] : [{ parent: path, key, validKeys }];
  });
}

function checkPlaceholder({ path, text }: StringValue, at: Locate): Diagnostic | undefined {
  const name = () => quote(formatJsonPath(path));
  // No shell expands the image or the id, so even `$NAME` is a placeholder there.
  const isLiteral = path.at(-1) === "image" || (path.length === 1 && path[0] === "id");
  if (isLiteral && PLACEHOLDER.test(text)) return error("template", at(...path), `${name()} ${TEMPLATE_ADVICE}`);
  if (!MUSTACHE.test(text)) return undefined;
  const message = `${name()} holds {{…}}, which Marathon passes on as it is; render the template first`;
  return warning("template", at(...path), message);
}

function explainUnknownKey(unknown: UnknownKey, at: Locate): Diagnostic {
  const { parent, key, validKeys } = unknown;
  const parentName = parent.filter((step) => typeof step === "string").join(".");
  const fact = `${quote(key)} is not ${parentName ? `a field of "${parentName}"` : "an app field"}`;
  const suggestion = key.length < 100 ? findClosestMatch(key, validKeys) : undefined;
  const rightParent = findRightParent(unknown);
  if (rightParent === undefined) {
    const fix = suggestion ? `did you mean "${suggestion}"?` : "remove it";
    return warning("unknown-key", at(...parent, key), `${fact}, so Marathon ignores it; ${fix}`);
  }
  const place = rightParent.length === 0 ? "at the top of the app" : `inside "${rightParent.join(".")}"`;
  const alternative = suggestion?.startsWith(key) ? `, or you meant "${suggestion}"` : "";
  return error("misplaced-key", at(...parent, key), `${fact}; it belongs ${place}${alternative}`);
}

/** Of the objects that do have such a field, returns the one nearest to where the key was written. */
function findRightParent({ parent, key }: UnknownKey): string[] | undefined {
  if (GENERIC_KEYS.includes(key)) return undefined;
  const written = parent.filter((step) => typeof step === "string");
  const closeness = (path: string[]) => path.filter((step, depth) => step === written[depth]).length - path.length / 10;
  return PARENTS_BY_FIELD.get(key)?.toSorted((a, b) => closeness(b) - closeness(a))[0];
}
