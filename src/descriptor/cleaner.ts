import { posix } from "node:path";
import { textMapOf, textOf, textsOf } from "./json.js";
import { readScript, withWrapped } from "./shell.js";
import type { JsonObject } from "./types.js";

/** The cleaner's settings, as far as an app's command and environment show them. */
export type CleanerSetup = {
  readonly roots: readonly string[];
  /** The ports of the shuffle services that the cleaner queries. Absent if it queries none, or they are unknown. */
  readonly ports?: readonly number[];
};

const DEFAULT_PORT = "7337";
/** Limits the roots and ports, which are compared pairwise. No real cleaner has nearly so many. */
const MAX_ITEMS = 256;

export function cleanerSetupOf(app: JsonObject): CleanerSetup | undefined {
  const cmd = textOf(app.cmd);
  const variables = new Map(Object.entries(textMapOf(app.env)));
  const commands = cmd === undefined ? [{ words: textsOf(app.args), background: false }] : readScript(cmd, variables);
  const words = withWrapped(commands, variables)
    .filter(({ words }) => words.some((word) => /^clean$|cleaner/.test(posix.basename(word))))
    .flatMap(({ words }) => words);
  const setting = (name: string) => {
    const flagged = valuesOf(`--${name}`, words);
    const given = flagged.length > 0 ? flagged : [variables.get(`SHUFFLE_OPERATOR_${name.toUpperCase()}`) ?? ""];
    return given
      .flatMap((list) => list.split(",").map((item) => item.trim()))
      .filter(Boolean)
      .slice(0, MAX_ITEMS);
  };

  const roots = setting("root").filter((root) => root.startsWith("/"));
  if (roots.length === 0) return undefined;
  const services = setting("service");
  // A config file may name other ports.
  if (services.length === 0 && setting("mesos").length > 0 && setting("config").length === 0)
    services.push(DEFAULT_PORT);
  const ports = services.map((address) => Number(address.split(":").at(-1)));
  return { roots, ports: ports.length > 0 && ports.every(Number.isInteger) ? ports : undefined };
}

/** Every word up to the next option or redirection is a value of the option. */
function valuesOf(option: string, words: readonly string[]): string[] {
  const values: string[] = [];
  let current = "";
  for (const word of words.flatMap((each) => each.split(/(?<=^--[a-z-]{1,20})=/))) {
    if (word.startsWith("-") || /^\d?[<>]/.test(word)) current = word;
    else if (current === option) values.push(word);
  }
  return values;
}
