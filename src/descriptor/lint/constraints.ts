import { RE2JS } from "re2js";
import { getErrorMessage } from "../../common/errors.js";
import { findClosestMatch } from "../../common/text.js";
import { CONSTRAINT_OPERATORS } from "../app-spec.js";
import { compileConstraintPattern, MAX_PATTERN_LENGTH, replaceEscapes } from "../constraint-pattern.js";
import { error, type Locate, quote } from "../diagnostics.js";
import type { MarathonApp } from "../schema.js";
import type { Diagnostic } from "../types.js";

/** RE2's errors that are errors in Java too. Its other errors may be about syntax that only Java supports. */
const ERRORS_IN_JAVA_TOO =
  /missing closing|unexpected \)|trailing backslash|missing argument|nested repetition|class range: `.-.`/;

export function lintConstraints({ constraints = [] }: MarathonApp, at: Locate, isFleet: boolean): Diagnostic[] {
  return constraints.flatMap((terms, index) => {
    const problem = validateConstraint(terms);
    if (problem) return error("constraint", at("constraints", index), problem);
    const [, operator, pattern = ""] = terms;
    if (!isFleet || (operator !== "LIKE" && operator !== "UNLIKE")) return [];
    if (pattern === "") {
      const message = `Marathon accepts no agent for an empty ${operator}; give it a pattern, or remove the constraint`;
      return error("fleet-pattern", at("constraints", index, 2), message);
    }
    if (compileConstraintPattern(pattern)) return [];
    const message =
      "the operator matches a fleet's patterns with RE2, which has no look-around, back-references, possessive " +
      "quantifiers or nested classes; simplify this one, and exclude agents with a separate UNLIKE constraint";
    return error("fleet-pattern", at("constraints", index, 2), message);
  });
}

/** Returns why Marathon would refuse the constraint, if it would. */
function validateConstraint(terms: readonly string[]): string | undefined {
  const [field, operator, value] = terms;
  if (!field || operator === undefined || terms.length > 3) {
    return 'a constraint is a field, an operator and at most one value; write it as in ["hostname", "UNIQUE"]';
  }
  const isWholeNumber = /^[+-]?\d{1,9}$/.test(value ?? "");
  switch (operator) {
    case "UNIQUE":
      return value === undefined ? undefined : "UNIQUE takes no value, not even an empty one; remove it";
    case "CLUSTER":
      return undefined;
    case "GROUP_BY":
      return value === undefined || isWholeNumber ? undefined : 'GROUP_BY takes a count, such as "3", or no value';
    case "MAX_PER":
      return isWholeNumber ? undefined : 'MAX_PER needs a count, such as "2"';
    case "IS":
      return /^[\w/.-]*$/.test(value ?? "") ? undefined : "IS takes only letters, digits and _ / . -; use LIKE";
    case "LIKE":
    case "UNLIKE":
      return value === undefined ? `${operator} needs a regular expression; add one` : validateJavaPattern(value);
    default: {
      const suggestion = findClosestMatch(operator.slice(0, 100), CONSTRAINT_OPERATORS);
      return `${quote(operator)} is not a constraint operator; write ${suggestion ?? `one of ${CONSTRAINT_OPERATORS.join(", ")}`}`;
    }
  }
}

/** Returns why Java would refuse the pattern. RE2 does the check, so Java-only syntax is first replaced. */
function validateJavaPattern(pattern: string): string | undefined {
  if (pattern.length > MAX_PATTERN_LENGTH || /\(\?[a-z]*x/.test(pattern)) return undefined;
  const simplified = replaceEscapes(pattern)
    .replace(/\(\?(?:[=!>]|<[=!])/g, "(?:")
    .replace(/\{\d+(?:,\d*)?\}/g, "\\w")
    .replace(/([*+?])\+/g, "$1");
  const hasStrayBrace = simplified.replace(/\[.*\]/s, "").includes("{");
  const compileError = findCompileError(simplified) ?? "";
  const reason = hasStrayBrace
    ? "a { that starts no count"
    : ERRORS_IN_JAVA_TOO.exec(compileError)?.[0].replace(/:.*/, "");
  if (reason === undefined) return undefined;
  return `${quote(pattern)} is not a regular expression (${reason}); ".*" matches any text, and \\\\ escapes a symbol`;
}

function findCompileError(pattern: string): string | undefined {
  try {
    RE2JS.compile(pattern);
    return undefined;
  } catch (cause) {
    return getErrorMessage(cause);
  }
}
