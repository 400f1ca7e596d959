import { join } from "node:path";
import { Command } from "commander";
import { addSettingFlags, loadSettings, type Settings } from "../../src/cli/settings.js";
import type { FlagGroup } from "../../src/settings/setting.js";
import { scratchDir } from "../support/files.js";

const GROUPS: FlagGroup[] = [
  "mesos",
  "marathon",
  "descriptors",
  "git",
  "role",
  "state",
  "policy",
  "wait",
  "daemon",
  "probe",
];

export type Sources = {
  /** Typed before the command's name. */
  before?: string[];
  flags?: string[];
  /** Named without `SHUFFLE_OPERATOR_`. */
  variables?: Record<string, string>;
  env?: Record<string, string>;
  config?: string | object;
};

/** The settings of a command that takes every flag. */
export function settingsFrom({ before = [], flags = [], variables = {}, env, config }: Sources): Promise<Settings> {
  const command = addSettingFlags(new Command("work"), GROUPS).exitOverride();
  const program = addSettingFlags(new Command(), ["shared"]).enablePositionalOptions().addCommand(command);
  const file = config === undefined ? [] : ["--config", join(scratchDir({ "config.json": config }), "config.json")];
  program.parse([...before, "work", ...file, ...flags], { from: "user" });
  const prefixed = Object.entries(variables).map(([name, value]) => [`SHUFFLE_OPERATOR_${name}`, value]);
  return loadSettings(command, { ...Object.fromEntries(prefixed), ...env });
}
