/** Keeps secrets out of output. A definition's text is hidden unless it is known to be harmless. */

import { isArray, isObject, type JsonPath } from "./json.js";
import type { Json, JsonObject } from "./types.js";

const MASK = "***";

/** A name that holds a secret has one of these words, as in `DB_PASSWORD`, `apiKey` or `spark.authenticate.secret`. */
const SECRET_WORD =
  "(?:pass(?:w(?:or)?d|phrase)?|pwd|secret|token|credential|auth(?:orization)?|key|signature|sig|cookie|salt|dsn|webhook)s?";
const SECRET_NAME = `${SECRET_WORD}(?:[_.-][\\w.-]{0,60}|\\d{1,3})?`;
const VALUE = String.raw`(?:\\"(?:(?!\\")[^\n])*(?:\\")?|"(?:\\.|[^"\\])*"?|'[^']*'?|(?:(?:Basic|Bearer) +)?[^\s"'&;]+)`;

/** The first group of each is kept, and the rest of the match is masked. Each takes linear time. */
const SECRETS_IN_TEXT = [
  /()-----BEGIN [A-Z ]{0,30}PRIVATE KEY-----[\s\S]*?(?:-----END [A-Z ]{0,30}-----|$)/g,
  /(:\/\/)(?!git@)[^\s/"]+(?=@)/g,
  /(:\/\/)[^\s/:@"]{1,100}:(?!\d{1,5}\/)[^\s@"]{1,200}(?=@)/g,
  new RegExp(`(${SECRET_NAME}(?:=|\\\\?["']? {0,3}: {0,3}(?=\\\\?["'])))${VALUE}`, "gi"),
  new RegExp(`((?:password|secret|token|authorization|api-key): {0,3})(?![*/])${VALUE}`, "gi"),
  new RegExp(`(--[\\w.-]{0,40}${SECRET_WORD} {1,3})(?!-)${VALUE}`, "gi"),
  /((?:^|\s)(?:-u|--user)[ =]["']?[^\s:]{1,100}:)(?!\d+\s)[^\s"']+/g,
  /(\bBearer )[\w.~+/=-]{8,}/g,
  /()(?<![\w-])(?:eyJ[\w-]{8,}\.[\w.-]+|(?:AKIA|ASIA)[A-Z0-9]{16}|(?:gh[pousr]_|github_pat_|glpat-|xox[a-z]-)[\w-]{10,})/g,
];

/** The fields that hold one of Marathon's own words, or a name or path by which it places and starts a task. */
const PUBLIC_FIELDS = new Set([
  ...["id", "user", "role", "acceptedResourceRoles", "constraints", "dependencies"],
  ...["killSelection", "unreachableStrategy", "taskLostBehavior", "type", "mode", "protocol", "ipProtocol"],
  ...["name", "portName", "networkNames", "profileName", "provider", "image", "containerPath", "hostPath", "destPath"],
]);
/** The user chooses the keys in these fields, so a key does not show whether its value is a secret. */
export const FREE_FORM_FIELDS = new Set<unknown>(["env", "labels", "options"]);

/** A boolean, or a number too short to be a secret: a port, a version, a size or a duration. */
const HARMLESS_VALUE = /^(?:|true|false|unlimited|-?\d{1,5}(?:\.\d{1,3}){0,2}(?:[kmgt]i?b?|ms|s|min|h|d|%)?)$/i;
const SECRET_KEY = new RegExp(`${SECRET_NAME}$|password|secret|(?:^|[_.-])(?:pin|pw|creds?)(?:[_.-]|$)`, "i");

/** Shorter values are not masked in a server's message, because they would match ordinary words by chance. */
const MIN_QUOTED_LENGTH = 6;

/** Hides what looks like a secret in free text: a URL's credentials, `password=…`, a token, a private key. */
export function maskSecrets(text: string): string {
  return SECRETS_IN_TEXT.reduce((rest, pattern) => rest.replace(pattern, `$1${MASK}`), text);
}

/** Masks every string in `value` that is not known to be harmless. `path` is where `value` is in its definition. */
export function maskValues(value: Json, path: JsonPath): Json {
  if (typeof value === "string") return isHarmless(value, path) ? maskSecrets(value) : MASK;
  if (isArray(value)) return value.map((item, index) => maskValues(item, [...path, index]));
  if (!isObject(value)) return value;
  const members = Object.entries(value).map(([key, member]) => [key, member && maskValues(member, [...path, key])]);
  return Object.fromEntries(members);
}

/** Masks the values of an app's definition wherever a message from Marathon or Mesos quotes them. */
export function maskQuotedValues(message: string, definition: JsonObject): string {
  const quotable = collectMaskedValues(definition, []).filter((text) => text.length >= MIN_QUOTED_LENGTH);
  const longestFirst = quotable.sort((a, b) => b.length - a.length);
  return maskSecrets(longestFirst.reduce((rest, text) => rest.replaceAll(text, MASK), message));
}

function collectMaskedValues(value: Json | undefined, path: JsonPath): string[] {
  if (typeof value === "string") return isHarmless(value, path) ? [] : [value];
  if (isArray(value)) return value.flatMap((item, index) => collectMaskedValues(item, [...path, index]));
  return isObject(value)
    ? Object.entries(value).flatMap(([key, member]) => collectMaskedValues(member, [...path, key]))
    : [];
}

function isHarmless(text: string, path: JsonPath): boolean {
  const name = path.findLast((step) => typeof step === "string") ?? "";
  if (path.some((step) => FREE_FORM_FIELDS.has(step))) return HARMLESS_VALUE.test(text) && !SECRET_KEY.test(name);
  return PUBLIC_FIELDS.has(name) || (path[0] === "resourceLimits" && HARMLESS_VALUE.test(text));
}
