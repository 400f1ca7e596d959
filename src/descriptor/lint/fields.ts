/** Keys and types. Marathon drops a key that it does not know without a word. */

import { z } from "zod";
import { nearest } from "../../common/text.js";
import { error, quoted, type UnlocatedDiagnostic, warning } from "../diagnostics.js";
import { RENDER_FIRST } from "../document.js";
import { formatPath, isList, isObject, type JsonPath, listOf, objectOf } from "../json.js";
import { App } from "../schema.js";
import type { AppDefinition, Json } from "../types.js";
import { isRemark } from "../unpack.js";

type Schema = z.core.$ZodType;

/** Words that people also use for notes of their own, so that meeting one elsewhere proves no mistake. */
const COMMON_WORDS = [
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
const HOMES = new Map<string, string[][]>();
(function index(schema: Schema, home: string[]): void {
  const inner = core(schema);
  if (inner instanceof z.ZodArray) index(inner.element, home);
  if (!(inner instanceof z.ZodObject)) return;
  for (const [key, field] of Object.entries<Schema>(inner.shape)) {
    HOMES.set(key, [...(HOMES.get(key) ?? []), home]);
    index(field, [...home, key]);
  }
})(App, []);

export function keyProblems(app: AppDefinition): UnlocatedDiagnostic[] {
  return walk(App, app, []);
}

export function typeProblem(app: AppDefinition, issue: z.core.$ZodIssue): UnlocatedDiagnostic {
  const path = issue.path.filter((step) => typeof step !== "symbol");
  const name = quoted(formatPath(path));
  const value = path.reduce<Json | undefined>(
    (parent, step) => (typeof step === "number" ? listOf(parent)[step] : objectOf(parent)[step]),
    app,
  );
  if (value === undefined) return error("type", path, `${name} is missing; add it`);
  if (typeof value === "string" && PLACEHOLDER.test(value)) return error("template", path, `${name} ${RENDER_FIRST}`);
  return error("type", path, `${name} must be ${expectation(issue, value)}`);
}

function expectation(issue: z.core.$ZodIssue, value: Json): string {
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

/** Looks through `optional`, and takes the object of a union. */
function core(schema: Schema): Schema {
  if (schema instanceof z.ZodOptional) return core(schema.unwrap());
  if (schema instanceof z.ZodUnion) return schema.options.find((option) => option instanceof z.ZodObject) ?? schema;
  return schema;
}

function walk(schema: Schema, value: Json | undefined, path: JsonPath): UnlocatedDiagnostic[] {
  const inner = core(schema);
  if (typeof value === "string") return placeholderIn(value, path);
  if (inner instanceof z.ZodArray && isList(value)) {
    return value.flatMap((item, index) => walk(inner.element, item, [...path, index]));
  }
  if (!isObject(value)) return [];
  return Object.entries(value).flatMap(([key, member]) => {
    if (inner instanceof z.ZodRecord) return walk(inner.valueType, member, [...path, key]);
    if (!(inner instanceof z.ZodObject)) return [];
    if (Object.hasOwn(inner.shape, key)) return walk(inner.shape[key], member, [...path, key]);
    return isRemark(key) ? [] : [strayKey(key, path, Object.keys(inner.shape))];
  });
}

function placeholderIn(text: string, path: JsonPath): UnlocatedDiagnostic[] {
  const name = () => quoted(formatPath(path));
  // No shell ever reads these two.
  const literal = path.at(-1) === "image" || (path.length === 1 && path[0] === "id");
  if (literal && PLACEHOLDER.test(text)) return [error("template", path, `${name()} ${RENDER_FIRST}`)];
  if (!MUSTACHE.test(text)) return [];
  return [
    warning("template", path, `${name()} holds {{…}}, which Marathon passes on as it is; render the template first`),
  ];
}

function strayKey(key: string, parent: JsonPath, known: readonly string[]): UnlocatedDiagnostic {
  const path = [...parent, key];
  const here = parent.filter((step) => typeof step === "string");
  const fact = `${quoted(key)} is not ${here.length === 0 ? "an app field" : `a field of "${here.join(".")}"`}`;
  const near = key.length < 100 ? nearest(key, known) : undefined;
  const homes = COMMON_WORDS.includes(key) ? [] : (HOMES.get(key) ?? []);
  const kinship = (home: string[]) => home.filter((step, depth) => step === here[depth]).length - home.length / 10;
  const [home] = homes.toSorted((a, b) => kinship(b) - kinship(a));
  if (home === undefined) {
    return warning(
      "unknown-key",
      path,
      `${fact}, so Marathon ignores it; ${near ? `did you mean "${near}"?` : "remove it"}`,
    );
  }
  const place = home.length === 0 ? "at the top of the app" : `inside "${home.join(".")}"`;
  const slip = near?.startsWith(key) ? `, or you meant "${near}"` : "";
  return error("misplaced-key", path, `${fact}; it belongs ${place}${slip}`);
}
