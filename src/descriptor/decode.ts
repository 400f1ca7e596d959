/** If there is a `problem`, the text has `REPLACEMENT_CHARACTER` for each character that could not be decoded. */
type DecodedText = { readonly text: string; readonly problem?: string };

export const REPLACEMENT_CHARACTER = "\ufffd";

/** Decodes UTF-8 or UTF-16, with or without a byte-order mark. Other encodings cannot be guessed, and are refused. */
export function decodeText(bytes: Uint8Array): DecodedText {
  const encoding = detectEncoding(bytes);
  if (encoding === "utf-32") return { text: REPLACEMENT_CHARACTER, problem: "the file is UTF-32; save it as UTF-8" };
  try {
    return { text: new TextDecoder(encoding, { fatal: true }).decode(bytes) };
  } catch {
    const problem = `a character is not valid ${encoding.toUpperCase()}; save the file as UTF-8`;
    return { text: new TextDecoder(encoding).decode(bytes), problem };
  }
}

/** JSON, PEM and nearly every secret start with an ASCII character, whose zero bytes reveal the encoding. */
function detectEncoding([first, second, third, fourth]: Uint8Array): string {
  const littleEndian = (first === 0xff && second === 0xfe) || (first !== 0 && second === 0);
  if ((first === 0 && second === 0) || (littleEndian && third === 0 && fourth === 0)) return "utf-32";
  if (littleEndian) return "utf-16le";
  return (first === 0xfe && second === 0xff) || first === 0 ? "utf-16be" : "utf-8";
}
