import fc from "fast-check";
import { expect, test } from "vitest";
import { parseProperties } from "../../../src/spark/conf/properties.js";

const pairsIn = (text: string) => parseProperties(text).map(({ key, value }) => [key, value]);

test.each<[string, string[][]]>([
  ["a b", [["a", "b"]]],
  [" \ta = b c ", [["a", "b c "]]],
  ["a:=b", [["a", "=b"]]],
  ["a", [["a", ""]]],
  ["a b # c", [["a", "b # c"]]],
  ['a "b"', [["a", '"b"']]],
  ["a\\ b\\=c d", [["a b=c", "d"]]],
  ["a C:\\temp\\x\\u00e9", [["a", "C:\tempxé"]]],
  ["a b,\\\r\n   # c", [["a", "b,# c"]]],
  ["a b\\", [["a", "b"]]],
  ["# a \\\n! b\nc d", [["c", "d"]]],
])("reads %j", (text, pairs) => {
  expect(pairsIn(text)).toEqual(pairs);
});

test("marks a broken \\u escape", () => {
  expect(parseProperties("a C:\\users\nb C:\\\\users").map(({ malformed }) => malformed)).toEqual([true, false]);
});

test("reads back any entries however they are laid out, each with its line", () => {
  const spelling = fc.record({
    character: fc.oneof(
      fc.constantFrom(..."\\=:#! \t\n\ru"),
      fc.string({ unit: "binary", minLength: 1, maxLength: 1 }),
    ),
    continued: fc.boolean(),
  });
  const entry = fc.record({
    before: fc.constantFrom("", "\n", " # note \\\n", "!\n \t\n"),
    indent: fc.constantFrom("", " ", "\t\f"),
    key: fc.array(spelling, { minLength: 1 }),
    separator: fc.constantFrom(" ", "\t\t", "=", " : "),
    value: fc.array(spelling),
  });
  const escaped = (character: string) =>
    /[\n\r]/.test(character)
      ? `\\u000${character.charCodeAt(0).toString(16)}`
      : character.replace(/[\\=:#! \t\f]/, "\\$&");
  type Spelling = { character: string; continued: boolean }[];
  const written = (text: Spelling) =>
    text.map(({ character, continued }, at) => (continued && at > 0 ? "\\\n  " : "") + escaped(character)).join("");
  const meant = (text: Spelling) => text.map(({ character }) => character).join("");

  const property = fc.property(fc.array(entry), fc.constantFrom("\n", "\r\n", "\r"), (entries, newline) => {
    let text = "";
    const expected = entries.map(({ before, indent, key, separator, value }) => {
      const line = (text + before).split("\n").length;
      text += `${before}${indent}${written(key)}${separator}${written(value)}\n`;
      return { key: meant(key), value: meant(value), line, column: indent.length + 1, malformed: false };
    });
    expect(parseProperties(text.replaceAll("\n", newline))).toEqual(expected);
  });
  fc.assert(property, { seed: 7337, numRuns: 300 });
});
