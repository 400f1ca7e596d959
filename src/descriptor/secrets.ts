import { isList, isObject } from "./json.js";
import type { Json } from "./types.js";

const MASK = "***";

/** Ends a name, or a word in a name, that holds a secret: `DB_PASSWORD`, `apiKey`, `spark.authenticate.secret`. */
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
const SECRET_KEY = new RegExp(`${SECRET_NAME}$|password|secret`, "i");
const SECRET_FLAG = new RegExp(`^--?[\\w.-]{0,40}${SECRET_WORD}$`, "i");

/** Hides what looks like a secret in free text: a URL's credentials, `password=…`, a token, a private key. */
export function maskSecrets(text: string): string {
  return SECRETS_IN_TEXT.reduce((rest, pattern) => rest.replace(pattern, `$1${MASK}`), text);
}

/** Hides the secrets in a definition's value, going by its name as well as its text. */
export function maskValue(value: Json, name: string): Json {
  if (typeof value === "string") return SECRET_KEY.test(name) ? MASK : maskSecrets(value);
  if (isList(value)) return value.map((item, index) => (isSecretFlag(value[index - 1]) ? MASK : maskValue(item, name)));
  if (!isObject(value)) return value;
  // A Docker parameter, whose `key` is a name.
  if (name === "parameters") return { ...value, value: maskValue(value.value ?? null, String(value.key)) };
  return Object.fromEntries(Object.entries(value).map(([key, member]) => [key, member && maskValue(member, key)]));
}

function isSecretFlag(argument: Json | undefined): boolean {
  return typeof argument === "string" && SECRET_FLAG.test(argument);
}
