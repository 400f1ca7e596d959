import { type Command, Option } from "commander";
import { type Given, givenAsText, type Layer } from "./given.js";
import type { Group, NamedSetting } from "./setting.js";
import { SETTINGS } from "./table.js";

/** Gives a command the flags of `groups`, and those that every command has: --json, --log-level and --config. */
export function addSettings(command: Command, groups: readonly Group[]): Command {
  for (const setting of SETTINGS) {
    if (setting.groups && !setting.groups.some((group) => groups.includes(group))) continue;
    for (const option of optionsOf(setting)) command.addOption(option);
  }
  return command.option("--config <file>", "JSON config file; comments are allowed");
}

function optionsOf({ flag, help, default: byDefault }: NamedSetting): Option[] {
  if (flag === undefined) return [];
  const worthShowing = typeof byDefault === "string" || byDefault === true;
  const option = new Option(flag, worthShowing ? `${help} (default: ${byDefault})` : help);
  if (option.optional) option.preset("*");
  if (option.variadic) option.argParser(appendItem);
  if (!option.isBoolean()) return [option];
  // A switch that a variable or the config file has turned on can be turned off again for one run.
  const negation = new Option(flag.replace("--", "--no-"), `turn ${flag} off`).hideHelp(byDefault !== true);
  return [option, negation];
}

/** Repeats of a flag add up to the comma list that its variable would hold. */
function appendItem(item: string, earlier: string | undefined): string {
  return earlier === undefined ? item : `${earlier},${item}`;
}

export function flagLayer(command: Command): Layer {
  const layer = new Map<string, Given>();
  for (const setting of SETTINGS) {
    const [option] = optionsOf(setting);
    const text = option && flagText(command, option.attributeName());
    if (option && text !== undefined) layer.set(setting.key, givenAsText(setting, text, `--${option.name()}`));
  }
  return layer;
}

/** What was typed for a flag, after the command's name or else before it. */
export function flagText(command: Command, attribute: string): string | undefined {
  if (command.getOptionValueSource(attribute) === "cli") return String(command.getOptionValue(attribute));
  return command.parent ? flagText(command.parent, attribute) : undefined;
}
