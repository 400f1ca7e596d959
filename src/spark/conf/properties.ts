/** Java's properties format, which `spark-defaults.conf` is written in. */

export type Property = {
  readonly key: string;
  readonly value: string;
  readonly line: number;
  readonly column: number;
  /** It holds a `\u` without four hex digits, for which Java refuses the whole file. */
  readonly malformed: boolean;
};

const INDENT = /^[ \t\f]*/;
const SEPARATOR = /^[ \t\f]*[=:]?[ \t\f]*/;
const KEY_ENDS = new Set(" \t\f=:");
const ESCAPES = new Map(Object.entries({ t: "\t", n: "\n", f: "\f", r: "\r" }));

/** Returns every entry in the order written, including repeated keys. */
export function parseProperties(text: string): Property[] {
  const properties: Property[] = [];
  let entry = "";
  let start = { line: 1, column: 1 };
  for (const [index, written] of text.split(/\r\n|\r|\n/).entries()) {
    const content = written.replace(INDENT, "");
    if (entry === "") {
      if (/^[#!]/.test(content)) continue;
      start = { line: index + 1, column: written.length - content.length + 1 };
    }
    const isContinued = endsInEscape(content);
    entry += isContinued ? content.slice(0, -1) : content;
    if (isContinued || entry === "") continue;
    properties.push({ ...splitEntry(entry), ...start });
    entry = "";
  }
  if (entry !== "") properties.push({ ...splitEntry(entry), ...start });
  return properties;
}

function endsInEscape(content: string): boolean {
  let backslashes = 0;
  while (content.at(-1 - backslashes) === "\\") backslashes++;
  return backslashes % 2 === 1;
}

function splitEntry(entry: string): Pick<Property, "key" | "value" | "malformed"> {
  let keyEnd = 0;
  while (keyEnd < entry.length && !KEY_ENDS.has(entry.charAt(keyEnd))) keyEnd += entry[keyEnd] === "\\" ? 2 : 1;

  let malformed = false;
  const unescapeText = (text: string) =>
    text.replace(/\\(?:u([\da-fA-F]{4})|(.))/gs, (_, hex: string | undefined, character: string) => {
      if (hex !== undefined) return String.fromCharCode(Number.parseInt(hex, 16));
      malformed ||= character === "u";
      return ESCAPES.get(character) ?? character;
    });
  const key = unescapeText(entry.slice(0, keyEnd));
  const value = unescapeText(entry.slice(keyEnd).replace(SEPARATOR, ""));
  return { key, value, malformed };
}
