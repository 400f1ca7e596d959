import { createScanner, type Node, type ParseError, parseTree, printParseErrorCode, stripComments } from "jsonc-parser";
import { decodeText, REPLACEMENT_CHARACTER } from "./decode.js";
import { error, type Locate, quote } from "./diagnostics.js";
import type { JsonPath } from "./json.js";
import { LIMITS } from "./limits.js";
import type { Diagnostic, Json } from "./types.js";

/** A JSON file, which may have comments and trailing commas. */
type JsonDocument = { readonly value: Json; readonly locate: Locate };

type LineAndColumn = { readonly line: number; readonly column: number };
type ParseFailure = { readonly offset: number; readonly code: string; readonly message: string };

const SYNTAX_ADVICE: Readonly<Record<string, string>> = {
  InvalidSymbol: "this is not JSON; write a number, true or false, or put text in straight double quotes",
  InvalidNumberFormat: "this number is malformed; write it as in 0.5 or 1024",
  UnexpectedEndOfNumber: "this number is unfinished; write it as in 0.5 or 1024",
  PropertyNameExpected: "a name in double quotes is missing here",
  ValueExpected: "a value is missing here",
  ColonExpected: 'a ":" is missing before this',
  CommaExpected: 'a "," is missing before this',
  CloseBraceExpected: 'a "}" is missing here',
  CloseBracketExpected: 'a "]" is missing here',
  EndOfFileExpected: "there is more after the end of the JSON; remove it, or put several apps in one [list]",
  UnexpectedEndOfComment: 'this comment never ends; close it with "*/"',
  UnexpectedEndOfString: 'this text does not end on its line; close it with ", and write a line break as \\n',
  InvalidUnicode: "this text has a \\u that four hex digits do not follow; write a backslash as \\\\",
  InvalidEscapeCharacter: "this text has an unknown escape; write a backslash as \\\\",
  InvalidCharacter: "this text holds a tab or another control character; write a tab as \\t",
};
const TEMPLATE_START = /^(?:\{?\{[{%#]|<%|\$[{(A-Za-z_])/;

export const TEMPLATE_ADVICE = "is a template placeholder; render the template, and commit the result";

export function parseDocument(file: string, bytes: Uint8Array): JsonDocument | Diagnostic {
  const { text, problem } = decodeText(bytes);
  const toLineAndColumn = createLineIndex(text);
  const locateOffset = (offset: number) => ({ file, ...toLineAndColumn(offset) });
  const result = checkEncoding(text, problem) ?? checkLimits(text) ?? parse(text);
  if ("message" in result) return error(result.code, locateOffset(result.offset), result.message);
  const childrenByNode = new Map<Node, Map<unknown, Node>>();
  return { value: toJson(result), locate: (...path) => locateOffset(findOffset(result, path, childrenByNode)) };
}

/** A badly encoded character is no error inside a comment, since comments are thrown away. */
function checkEncoding(text: string, message: string | undefined): ParseFailure | undefined {
  if (message === undefined) return undefined;
  const offset = stripComments(text, " ").indexOf(REPLACEMENT_CHARACTER);
  return offset < 0 ? undefined : { offset, code: "encoding", message };
}

/** Runs before the parser, which recurses and keeps a node in memory for each value. */
function checkLimits(text: string): ParseFailure | undefined {
  const scanner = createScanner(text, true);
  const expectedClosers: string[] = [];
  let tokens = 0;
  while (scanner.getPosition() < text.length) {
    scanner.scan();
    const offset = scanner.getTokenOffset();
    const token = text.charAt(offset);
    if (token === "{" || token === "[") expectedClosers.push(token === "{" ? "}" : "]");
    else if (token === expectedClosers.at(-1)) expectedClosers.pop();
    if (++tokens > LIMITS.tokens) {
      return { offset, code: "limit", message: `the file has more than ${LIMITS.tokens} JSON tokens; split it` };
    }
    if (expectedClosers.length > LIMITS.depth) {
      return { offset, code: "limit", message: `values are nested more than ${LIMITS.depth} deep; flatten them` };
    }
  }
  return undefined;
}

function parse(text: string): Node | ParseFailure {
  const errors: ParseError[] = [];
  const tree = parseTree(text, errors, { allowTrailingComma: true });
  const [first] = errors;
  if (tree !== undefined && first === undefined) return findDuplicateKey(tree, text) ?? tree;
  if (first === undefined || (tree === undefined && first.length === 0)) {
    return { offset: 0, code: "syntax", message: "the file is empty; write JSON in it, or delete it" };
  }
  return explainSyntaxError(text, first);
}

function explainSyntaxError(text: string, { offset, error }: ParseError): ParseFailure {
  // In `{{name}}` the parser accepts the first brace and stops at the second.
  const templateOffset = [offset - 1, offset].find((at) => at >= 0 && TEMPLATE_START.test(text.slice(at, at + 3)));
  if (templateOffset !== undefined)
    return { offset: templateOffset, code: "template", message: `this ${TEMPLATE_ADVICE}` };
  if (/^(?:<{7}|={7}|>{7})/.test(text.slice(offset, offset + 7))) {
    return { offset, code: "syntax", message: "this is a merge conflict marker; finish the merge" };
  }
  if (/^[^\S \t\r\n]|^\p{Cf}/u.test(text.slice(offset, offset + 2))) {
    return {
      offset,
      code: "syntax",
      message: "there is an invisible character here, such as a no-break space; delete it",
    };
  }
  return { offset, code: "syntax", message: SYNTAX_ADVICE[printParseErrorCode(error)] ?? "this is not valid JSON" };
}

function findDuplicateKey(node: Node, text: string): ParseFailure | undefined {
  const seen = new Map<string, number>();
  for (const child of node.children ?? []) {
    if (child.type === "property") {
      const key = readKey(child);
      const earlier = seen.get(key);
      if (earlier !== undefined) {
        const message = `${quote(key)} is already set on line ${createLineIndex(text)(earlier).line}; keep one of the two`;
        return { offset: child.offset, code: "duplicate-key", message };
      }
      seen.set(key, child.offset);
    }
    const inside = findDuplicateKey(child, text);
    if (inside) return inside;
  }
  return undefined;
}

function readKey(property: Node): string {
  return String(property.children?.[0]?.value);
}

function toJson(node: Node | undefined): Json {
  const children = node?.children ?? [];
  if (node?.type === "array") return children.map(toJson);
  if (node?.type === "object")
    return Object.fromEntries(children.map((each) => [readKey(each), toJson(each.children?.[1])]));
  return node?.value ?? null;
}

/** `childrenByNode` caches each object's keys, so that locating many diagnostics in a large object stays fast. */
function findOffset(root: Node, path: JsonPath, childrenByNode: Map<Node, Map<unknown, Node>>): number {
  let [node, offset] = [root, root.offset];
  for (const step of path) {
    const children =
      childrenByNode.get(node) ??
      new Map(node.children?.map((child, index) => [child.type === "property" ? readKey(child) : index, child]));
    childrenByNode.set(node, children);
    const child = children.get(step);
    if (child === undefined) break;
    [node, offset] = [child.type === "property" ? (child.children?.[1] ?? child) : child, child.offset];
  }
  return offset;
}

function createLineIndex(text: string): (offset: number) => LineAndColumn {
  let lineStarts: number[] | undefined;
  return (offset) => {
    lineStarts ??= [0, ...Array.from(text.matchAll(/\r\n?|\n/g), (end) => end.index + end[0].length)];
    let [low, high] = [0, lineStarts.length];
    while (high - low > 1) {
      const middle = (low + high) >> 1;
      [low, high] = (lineStarts[middle] ?? 0) <= offset ? [middle, high] : [low, middle];
    }
    return { line: low + 1, column: offset - (lineStarts[low] ?? 0) + 1 };
  };
}
