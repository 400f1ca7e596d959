/** Finds lines that Spark rejects, or silently reads differently from how they were meant. */

import { distance } from "fastest-levenshtein";
import { error, quote, warning } from "../../descriptor/diagnostics.js";
import type { Diagnostic } from "../../descriptor/types.js";
import type { SparkConf } from "./conf.js";
import { reportRefusedSetting } from "./features.js";
import { findKeySpec, isReadBy, KNOWN_KEYS } from "./keys.js";
import type { Property } from "./properties.js";
import type { ConfRule } from "./rule.js";

export const syntaxRules: readonly ConfRule[] = [
  checkNotEmpty,
  (conf) => conf.properties.flatMap((property) => checkProperty(property, conf) ?? []),
];

function* checkNotEmpty(conf: SparkConf): Iterable<Diagnostic> {
  if (conf.properties.length > 0) return;
  yield warning("empty", conf.locate(), "the file has no setting; is this the right file?");
}

function checkProperty(property: Property, conf: SparkConf): Diagnostic | undefined {
  if (property.malformed) {
    return error(
      "bad-escape",
      conf.locateProperty(property),
      "Spark refuses a file with \\u but no four hex digits; write \\\\u",
    );
  }
  return checkKey(property, conf) ?? checkOverridden(property, conf) ?? checkValue(property, conf);
}

function checkKey(property: Property, conf: SparkConf): Diagnostic | undefined {
  const [{ key }, { version }, location] = [property, conf, conf.locateProperty(property)];
  const known = KNOWN_KEYS.get(key);
  if (known) {
    if (isReadBy(version, key)) return undefined;
    const history = known.since ? `was added in ${known.since.join(".")}` : `was removed in ${known.until?.join(".")}`;
    const message = `Spark ${version.major}.${version.minor} ignores ${key}, which ${history}`;
    return warning("wrong-version", location, `${message}; remove it, or give the right --spark-version`);
  }
  const meant = findIntendedKey(key);
  if (meant) return warning("misspelt", location, `Spark ignores ${quote(key)}; did you mean ${meant}?`);
  if (!key.startsWith("spark.")) {
    // The message does not quote the key, because it may be the tail of a secret from the line above.
    return warning("not-spark", location, 'Spark drops a line that does not start with "spark."; fix or remove it');
  }
  if (/[^!-~]/.test(key)) {
    const [name = ""] = key.split(/[^!-~]/);
    const message = `the name goes on after ${quote(name)} with a character that is not ASCII, such as a no-break space`;
    return warning("odd-character", location, `${message}; retype the line`);
  }
  return undefined;
}

/** Spark has hundreds of settings that are not listed here, so only a very close match counts as a misspelling. */
function findIntendedKey(key: string): string | undefined {
  const edits = (name: string) =>
    Math.abs(name.length - key.length) > 2 ? Number.POSITIVE_INFINITY : distance(name.toLowerCase(), key.toLowerCase());
  // Two edits turn a library's short prefix into one of Spark's, as with spark.es.port and spark.ui.port.
  const maxEdits = /^spark\.\w{1,3}\./.test(key) ? 1 : 2;
  return [...KNOWN_KEYS.keys()].filter((name) => edits(name) <= maxEdits).sort((a, b) => edits(a) - edits(b))[0];
}

function checkOverridden(property: Property, conf: SparkConf): Diagnostic | undefined {
  const last = conf.entry(property.key);
  if (!last || last.value.trim() === property.value.trim()) return undefined;
  return warning(
    "overridden",
    conf.locateProperty(property),
    `line ${last.line} sets ${quote(property.key)} again, and wins; keep one`,
  );
}

function checkValue(property: Property, conf: SparkConf): Diagnostic | undefined {
  const { key } = property;
  const spec = findKeySpec(conf.version, key);
  const text = spec && conf.entry(key) === property ? conf.text(key) : undefined;
  if (!spec || text === undefined) return undefined;
  const hint =
    spec.literal && /\$\{/.test(text)
      ? "Spark fills in no reference here, so write the value out"
      : explainShellSyntax(text);
  if (spec.parse(text) === undefined) {
    return reportRefusedSetting(
      conf,
      "bad-value",
      key,
      `${key} must be ${spec.expected}, not ${quote(text)}${hint ? `; ${hint}` : ""}`,
    );
  }
  // Java options are split as by a shell, so quotes mean something there.
  return hint && !key.endsWith("JavaOptions")
    ? warning("literal-text", conf.locateProperty(property), `in ${key}, ${hint}`)
    : undefined;
}

function explainShellSyntax(value: string): string | undefined {
  if (/\s#/.test(value)) return "a comment after a value is part of the value, so give it a line of its own";
  if (/^["'“‘]/.test(value)) return "quotes are part of the value, so remove them";
  return undefined;
}
