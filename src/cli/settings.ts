import { type Command, Option } from "commander";
import { findUnknownVariables } from "../settings/environment.js";
import { resolveSettings, type Settings } from "../settings/resolve.js";
import { ENV_PREFIX } from "../settings/setting.js";
import { toggle } from "../settings/setting-types.js";
import { createLogger } from "./logger.js";

export { addSettingFlags } from "../settings/flags.js";
export type { Settings };

/** Call it from a command's action, once the command line is parsed. */
export async function loadSettings(command: Command, env = process.env): Promise<Settings> {
  const unknown = findUnknownVariables(env);
  const settings = await resolveSettings(command, env);
  if (unknown.length > 0) createLogger(settings.logLevel).warn(`ignoring unknown variables: ${unknown.join(", ")}`);
  return settings;
}

/** This flag has no variable and no config key, so that nobody leaves it on for a daemon or a CI job. */
export function createShowValuesOption(): Option {
  return new Option("--show-values", "show the values that change, even those that may be secret");
}

/** Also works after an error that came before the settings were loaded. */
export function wantsJson(program: Command): boolean {
  if (program.getOptionValueSource("json") !== undefined) return program.getOptionValue("json") === true;
  return process.argv.includes("--json") || toggle.fromText?.(process.env[`${ENV_PREFIX}JSON`] ?? "") === true;
}
