import { UsageError } from "../common/errors.js";
import { findClosestMatch } from "../common/text.js";
import { parseSettingText, type SettingsLayer, type SettingValue } from "./layer.js";
import { ENV_PREFIX } from "./setting.js";
import { SETTINGS } from "./table.js";

export const CONFIG_VARIABLE = `${ENV_PREFIX}CONFIG`;

/** An empty variable counts as unset, as it does for most programs. */
export function readEnvironment(env: NodeJS.ProcessEnv): SettingsLayer {
  const layer = new Map<string, SettingValue>();
  for (const setting of SETTINGS) {
    const { key, type, variable, inlineVariable } = setting;
    const text = env[variable];
    const secret = inlineVariable && env[inlineVariable];
    if (text && secret) throw new UsageError(`${variable} and ${inlineVariable} are both set; unset one`);
    if (text) layer.set(key, parseSettingText(setting, text, variable));
    if (secret) layer.set(key, { value: type.fromInlineSecret?.(secret), origin: inlineVariable });
  }
  return layer;
}

/**
 * Returns the unknown variables that have our prefix. It throws if one is probably a typo, because the intended setting
 * would silently keep its default.
 */
export function findUnknownVariables(env: NodeJS.ProcessEnv): string[] {
  const ours = SETTINGS.flatMap(({ variable, inlineVariable }) => [variable, inlineVariable ?? variable]);
  const known = [CONFIG_VARIABLE, ...ours];
  const unknown = Object.keys(env).filter((name) => name.startsWith(ENV_PREFIX) && !known.includes(name));
  const stripPrefix = (name: string) => name.slice(ENV_PREFIX.length);
  for (const name of unknown) {
    const withAuthSection = known.find((candidate) => candidate.replace("AUTH_", "") === name);
    // Among equally close names, prefer one of the same length, because two letters were probably swapped.
    const candidates = known.toSorted((a, b) => Math.abs(a.length - name.length) - Math.abs(b.length - name.length));
    const suggestion = withAuthSection
      ? stripPrefix(withAuthSection)
      : findClosestMatch(stripPrefix(name), candidates.map(stripPrefix));
    if (suggestion) throw new UsageError(`unknown variable ${name}; did you mean ${ENV_PREFIX}${suggestion}?`);
  }
  return unknown;
}
