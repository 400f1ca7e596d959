import { posix } from "node:path";
import { asString, asStringMap, asStrings } from "./json.js";
import { DEFAULT_SHUFFLE_PORT } from "./service-command.js";
import { expandWrappers, parseScript } from "./shell.js";
import type { JsonObject } from "./types.js";

/** The cleaner's settings, as far as an app's command and environment show them. */
export type CleanerCommand = {
  readonly roots: readonly string[];
  /** The ports of the shuffle services that the cleaner queries. Absent if it queries none, or they are unknown. */
  readonly ports?: readonly number[];
};

/** Limits the roots and ports, which are compared pairwise. No real cleaner has nearly so many. */
const MAX_ITEMS = 256;

export function parseCleanerCommand(app: JsonObject): CleanerCommand | undefined {
  const cmd = asString(app.cmd);
  const variables = new Map(Object.entries(asStringMap(app.env)));
  const commands =
    cmd === undefined ? [{ words: asStrings(app.args), background: false }] : parseScript(cmd, variables);
  const words = expandWrappers(commands, variables)
    .filter(({ words }) => words.some((word) => /^clean$|cleaner/.test(posix.basename(word))))
    .flatMap(({ words }) => words);
  const readSetting = (name: string) => {
    const fromFlags = readOptionValues(`--${name}`, words);
    const given = fromFlags.length > 0 ? fromFlags : [variables.get(`SHUFFLE_OPERATOR_${name.toUpperCase()}`) ?? ""];
    return given
      .flatMap((list) => list.split(",").map((item) => item.trim()))
      .filter(Boolean)
      .slice(0, MAX_ITEMS);
  };

  const roots = readSetting("root").filter((root) => root.startsWith("/"));
  if (roots.length === 0) return undefined;
  const services = readSetting("service");
  // A config file may name other ports.
  if (services.length === 0 && readSetting("mesos").length > 0 && readSetting("config").length === 0)
    services.push(String(DEFAULT_SHUFFLE_PORT));
  const ports = services.map((address) => Number(address.split(":").at(-1)));
  return { roots, ports: ports.length > 0 && ports.every(Number.isInteger) ? ports : undefined };
}

/** Every word up to the next option or redirection is a value of the option. */
function readOptionValues(option: string, words: readonly string[]): string[] {
  const values: string[] = [];
  let current = "";
  for (const word of words.flatMap((each) => each.split(/(?<=^--[a-z-]{1,20})=/))) {
    if (word.startsWith("-") || /^\d?[<>]/.test(word)) current = word;
    else if (current === option) values.push(word);
  }
  return values;
}
