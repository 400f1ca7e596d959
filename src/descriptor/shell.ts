/** Reads a start command well enough to see what it runs. Nothing is ever executed. */

/** One simple command, with quotes removed and known variables expanded. */
export type ShellCommand = {
  readonly words: readonly string[];
  /** It ends in `&`. */
  readonly background: boolean;
};

type Variables = Map<string, string>;

const TOKEN =
  /#[^\n]*|&&|\|\||[;&|\n()]|(?:\d?[<>]&|&>|'[^']*'?|"(?:\\.|[^"\\])*"?|\\.|\$\([^()]*\)|[^\s;&|()'"\\])+/gs;
const SEPARATOR = /^(?:&&|\|\||[;&|\n()])$/;
const WORD_PART = /'([^']*)'?|"((?:\\.|[^"\\])*)"?|\\(.)|([^'"\\]+)/gs;
const VARIABLE_REFERENCE = /\\([$"\\])|\$(\w+)|\$\{(\w+)(:?-[^{}]*|%%,\*)?\}/g;
const ASSIGNMENT = /^([A-Za-z_]\w*)=(.*)$/s;

/** Keeps `A=$A$A; A=$A$A; …` from filling the memory. */
const MAX_WORD_LENGTH = 16_384;
const MAX_TOKENS = 2_000;

/** Returns the commands of `script` in order, and records its assignments in `variables`. */
export function parseScript(script: string, variables: Variables): ShellCommand[] {
  const commands: ShellCommand[] = [];
  let words: string[] = [];
  const tokens = script.replaceAll("\\\n", "").match(TOKEN) ?? [];
  for (const token of [...tokens.slice(0, MAX_TOKENS), ";"]) {
    if (token.startsWith("#")) continue;
    if (SEPARATOR.test(token)) {
      if (words.length > 0) commands.push({ words, background: token === "&" });
      words = [];
      continue;
    }
    const word = expandWord(token, variables);
    const [, name, value = ""] = ASSIGNMENT.exec(word) ?? [];
    if (name !== undefined && words.every((earlier) => ["export", "env", "exec"].includes(earlier))) {
      variables.set(name, value);
    } else {
      words.push(word);
    }
  }
  return commands;
}

/** Replaces a wrapper such as `bash -c '…'` or `su spark -c '…'` with the commands of its script. */
export function expandWrappers(commands: readonly ShellCommand[], variables: Variables): ShellCommand[] {
  let wrappers = 0;
  return commands.flatMap(({ words, background }) => {
    const flag = words.findIndex((word) => /^-[a-z]{0,3}c$/.test(word));
    const script = flag > 0 ? words[flag + 1] : undefined;
    if (script === undefined || ++wrappers > 4) return { words, background };
    const outer = words.slice(0, flag);
    return parseScript(script, variables).map((inner) => ({
      words: [...outer, ...inner.words],
      background: background || inner.background,
    }));
  });
}

function expandWord(token: string, variables: Variables): string {
  let remainingLength = MAX_WORD_LENGTH;
  const expand = (text: string) =>
    text.replace(
      VARIABLE_REFERENCE,
      (reference, escaped?: string, bare?: string, braced?: string, modifier?: string) => {
        const value = escaped ?? applyModifier(variables.get(bare ?? braced ?? ""), modifier) ?? reference;
        remainingLength -= value.length;
        return remainingLength < 0 ? reference : value;
      },
    );
  return token.replace(
    WORD_PART,
    (_, single?: string, double?: string, escaped?: string, plain?: string) =>
      single ?? escaped ?? expand(double ?? plain ?? ""),
  );
}

/** Applies `${NAME:-default}`, or `${NAME%%,*}`, which takes the first of a comma list. */
function applyModifier(value: string | undefined, modifier: string | undefined): string | undefined {
  if (modifier === undefined) return value;
  return modifier.startsWith("%%") ? value?.split(",")[0] : value || modifier.replace(/^:?-/, "");
}
