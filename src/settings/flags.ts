import { type Command, Option } from "commander";
import { parseSettingText, type SettingsLayer, type SettingValue } from "./layer.js";
import type { FlagGroup, NamedSetting } from "./setting.js";
import { SETTINGS } from "./table.js";

/** Gives a command the flags of `groups`, and those that every command has: --json, --log-level and --config. */
export function addSettingFlags(command: Command, groups: readonly FlagGroup[]): Command {
  for (const setting of SETTINGS) {
    if (setting.groups && !setting.groups.some((group) => groups.includes(group))) continue;
    for (const option of createOptions(setting)) command.addOption(option);
  }
  return command.option("--config <file>", "JSON config file; comments are allowed");
}

function createOptions({ flag, help, default: defaultValue }: NamedSetting): Option[] {
  if (flag === undefined) return [];
  const showsDefault = typeof defaultValue === "string" || defaultValue === true;
  const option = new Option(flag, showsDefault ? `${help} (default: ${defaultValue})` : help);
  if (option.optional) option.preset("*");
  if (option.variadic) option.argParser(appendItem);
  if (!option.isBoolean()) return [option];
  // A switch that a variable or the config file has turned on can be turned off again for one run.
  const negation = new Option(flag.replace("--", "--no-"), `turn ${flag} off`).hideHelp(defaultValue !== true);
  return [option, negation];
}

/** Joins a repeated flag's values into a comma-separated list, which is how its environment variable is written. */
function appendItem(item: string, earlier: string | undefined): string {
  return earlier === undefined ? item : `${earlier},${item}`;
}

export function readFlags(command: Command): SettingsLayer {
  const layer = new Map<string, SettingValue>();
  for (const setting of SETTINGS) {
    const [option] = createOptions(setting);
    const text = option && findFlagValue(command, option.attributeName());
    if (option && text !== undefined) layer.set(setting.key, parseSettingText(setting, text, `--${option.name()}`));
  }
  return layer;
}

/** The flag's value as typed. One given after the command's name overrides one given before it. */
export function findFlagValue(command: Command, attribute: string): string | undefined {
  if (command.getOptionValueSource(attribute) === "cli") return String(command.getOptionValue(attribute));
  return command.parent ? findFlagValue(command.parent, attribute) : undefined;
}
