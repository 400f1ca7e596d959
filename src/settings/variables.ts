import { UsageError } from "../common/errors.js";
import { nearest } from "../common/text.js";
import { type Given, givenAsText, type Layer } from "./given.js";
import { VARIABLE_PREFIX } from "./setting.js";
import { SETTINGS } from "./table.js";

export const CONFIG_VARIABLE = `${VARIABLE_PREFIX}CONFIG`;

/** An empty variable counts as unset, as it does for most programs. */
export function variableLayer(env: NodeJS.ProcessEnv): Layer {
  const layer = new Map<string, Given>();
  for (const setting of SETTINGS) {
    const { key, kind, variable, inlineVariable } = setting;
    const text = env[variable];
    const secret = inlineVariable && env[inlineVariable];
    if (text && secret) throw new UsageError(`${variable} and ${inlineVariable} are both set; unset one`);
    if (text) layer.set(key, givenAsText(setting, text, variable));
    if (secret) layer.set(key, { value: kind.inline?.(secret), origin: inlineVariable });
  }
  return layer;
}

/**
 * Variables with our prefix that mean nothing to us. A likely slip is refused, since its setting would silently keep
 * its default.
 */
export function strayVariables(env: NodeJS.ProcessEnv): string[] {
  const ours = SETTINGS.flatMap(({ variable, inlineVariable }) => [variable, inlineVariable ?? variable]);
  const known = [CONFIG_VARIABLE, ...ours];
  const strays = Object.keys(env).filter((name) => name.startsWith(VARIABLE_PREFIX) && !known.includes(name));
  const bare = (name: string) => name.slice(VARIABLE_PREFIX.length);
  for (const name of strays) {
    const lacksSection = known.find((candidate) => candidate.replace("AUTH_", "") === name);
    // Of equally near names, one of the same length is the likelier: two letters were swapped.
    const candidates = known.toSorted((a, b) => Math.abs(a.length - name.length) - Math.abs(b.length - name.length));
    const near = lacksSection ? bare(lacksSection) : nearest(bare(name), candidates.map(bare));
    if (near) throw new UsageError(`unknown variable ${name}; did you mean ${VARIABLE_PREFIX}${near}?`);
  }
  return strays;
}
