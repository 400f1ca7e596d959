/** Lines that Spark rejects, or silently reads otherwise than they were meant. */

import { distance } from "fastest-levenshtein";
import type { Conf } from "./conf.js";
import { type ConfDiagnostic, error, quoted, type Rule, warning } from "./diagnostics.js";
import { refusal } from "./features.js";
import { isReadBy, KEYS, keyIn } from "./keys.js";
import type { Property } from "./properties.js";

export const syntaxRules: readonly Rule[] = [
  (conf) => (conf.properties.length > 0 ? [] : [warning("empty", undefined, "no setting; is this the right file?")]),
  (conf) => conf.properties.flatMap((property) => faultOf(property, conf) ?? []),
];

function faultOf(property: Property, conf: Conf): ConfDiagnostic | undefined {
  if (property.malformed) {
    return error("bad-escape", property, "Spark refuses a file with \\u but no four hex digits; write \\\\u");
  }
  return nameFault(property, conf) ?? overridden(property, conf) ?? valueFault(property, conf);
}

function nameFault(property: Property, { version }: Conf): ConfDiagnostic | undefined {
  const { key } = property;
  const known = KEYS.get(key);
  if (known) {
    if (isReadBy(version, key)) return undefined;
    const history = known.since ? `came with ${known.since.join(".")}` : `went with ${known.until?.join(".")}`;
    const message = `Spark ${version.major}.${version.minor} ignores ${key}, which ${history}`;
    return warning("wrong-version", property, `${message}; remove it, or give the right --spark-version`);
  }
  const meant = slipFor(key);
  if (meant) return warning("misspelt", property, `Spark ignores ${quoted(key)}; did you mean ${meant}?`);
  if (!key.startsWith("spark.")) {
    // Not quoted: it may be the tail of a value, and that a secret.
    return warning("not-spark", property, 'Spark drops a line that does not start with "spark."; fix or remove it');
  }
  if (/[^!-~]/.test(key)) {
    const [name = ""] = key.split(/[^!-~]/);
    const message = `the name goes on after ${quoted(name)} with a character that is not ASCII, such as a no-break space`;
    return warning("odd-character", property, `${message}; retype the line`);
  }
  return undefined;
}

/** Spark has hundreds of other settings, so only a very near miss counts. */
function slipFor(key: string): string | undefined {
  const edits = (name: string) =>
    Math.abs(name.length - key.length) > 2 ? Number.POSITIVE_INFINITY : distance(name.toLowerCase(), key.toLowerCase());
  // Two edits turn a library's short prefix into one of Spark's, as with spark.es.port and spark.ui.port.
  const maxEdits = /^spark\.\w{1,3}\./.test(key) ? 1 : 2;
  return [...KEYS.keys()].filter((name) => edits(name) <= maxEdits).sort((a, b) => edits(a) - edits(b))[0];
}

function overridden(property: Property, conf: Conf): ConfDiagnostic | undefined {
  const last = conf.entry(property.key);
  if (!last || last.value.trim() === property.value.trim()) return undefined;
  return warning("overridden", property, `line ${last.line} sets ${quoted(property.key)} again, and wins; keep one`);
}

function valueFault(property: Property, conf: Conf): ConfDiagnostic | undefined {
  const { key } = property;
  const kind = keyIn(conf.version, key);
  const text = kind && conf.entry(key) === property ? conf.text(key) : undefined;
  if (!kind || text === undefined) return undefined;
  const slip =
    kind.literal && /\$\{/.test(text) ? "Spark fills in no reference here, so write the value out" : habitIn(text);
  if (kind.parse(text) === undefined) {
    return refusal(
      conf,
      "bad-value",
      property,
      `${key} must be ${kind.expected}, not ${quoted(text)}${slip ? `; ${slip}` : ""}`,
    );
  }
  // Java options are split as by a shell, so quotes mean something there.
  return slip && !key.endsWith("JavaOptions") ? warning("literal-text", property, `in ${key}, ${slip}`) : undefined;
}

function habitIn(value: string): string | undefined {
  if (/\s#/.test(value)) return "a comment after a value is part of the value, so give it a line of its own";
  if (/^["'“‘]/.test(value)) return "quotes are part of the value, so remove them";
  return undefined;
}
