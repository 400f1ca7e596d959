import { homedir } from "node:os";
import { isAbsolute, join } from "node:path";
import type { Command } from "commander";
import { UsageError } from "../common/errors.js";
import { formatDuration } from "../common/units.js";
import type { Policy } from "../fleet/model/policy.js";
import { CLEANER_SETTINGS } from "./cleaner.js";
import { readConfigFile } from "./config-file.js";
import { CONFIG_VARIABLE, readEnvironment } from "./environment.js";
import { expandPath } from "./expand-path.js";
import { findFlagValue, readFlags } from "./flags.js";
import type { SettingsLayer } from "./layer.js";
import { parseDefault, resolveSection, type SectionValues, type Setting } from "./setting.js";
import { GENERAL_SETTINGS, POLICY_SETTINGS } from "./table.js";

export type Settings = SectionValues<typeof GENERAL_SETTINGS> &
  SectionValues<typeof CLEANER_SETTINGS> & {
    readonly state: string;
    readonly policy: Policy;
    /** The config file that was read. */
    readonly config?: string;
    /** Where each setting that is not a default came from, by key. */
    readonly origins: ReadonlyMap<string, string>;
  };

export const defaultPolicy: Policy = resolvePolicy((_key, setting) => parseDefault(setting));

/** A flag overrides an environment variable, and a variable overrides the config file. */
export async function resolveSettings(command: Command, env: NodeJS.ProcessEnv): Promise<Settings> {
  const program = findRootCommand(command);
  const configPath = findFlagValue(command, "config") ?? (env[CONFIG_VARIABLE] || undefined);
  const config = configPath && expandPath(configPath);
  const layers = [
    readFlags(command),
    readEnvironment(env),
    ...(config === undefined ? [] : [await readConfigFile(config)]),
  ];
  const merged: SettingsLayer = new Map(layers.toReversed().flatMap((layer) => [...layer]));
  const getValue = (key: string, setting: Setting) => merged.get(key)?.value ?? parseDefault(setting);
  const general = resolveSection(GENERAL_SETTINGS, getValue);
  // Set now, so that an error in the checks below is printed as JSON too.
  program.setOptionValueWithSource("json", general.json, program.getOptionValueSource("json") ?? "config");

  const settings: Settings = {
    ...general,
    ...resolveSection(CLEANER_SETTINGS, getValue),
    git: usesGit(layers) ? general.git : undefined,
    state: general.state ?? defaultStateDir(env),
    policy: { ...resolvePolicy(getValue), showValues: command.getOptionValue("showValues") },
    config,
    origins: new Map([...merged].map(([key, { origin }]) => [key, origin])),
  };
  checkConsistency(settings);
  return settings;
}

function resolvePolicy(getValue: (key: string, setting: Setting) => unknown): Policy {
  const policy = resolveSection(POLICY_SETTINGS, getValue);
  return { ...policy, apps: policy.apps ?? {} };
}

/** Whether descriptors come from git or from a directory is decided by the highest layer that sets either. */
function usesGit(layers: readonly SettingsLayer[]): boolean {
  const layer = layers.find((layer) => layer.has("git") || layer.has("descriptors"));
  const [git, directory] = [layer?.get("git"), layer?.get("descriptors")];
  if (git && directory) {
    throw new UsageError(
      `${git.origin} and ${directory.origin} are both given; keep one, and use --path for a directory in the repository`,
    );
  }
  return git !== undefined;
}

function checkConsistency(settings: Settings): void {
  const { origins } = settings;
  for (const key of ["ref", "path", "verifySignature"] as const) {
    const origin = origins.get(key);
    // A directory given for one run may override a configured repository, and that repository's settings with it.
    const overridden = origins.has("git") && !origin?.startsWith("--");
    if (settings[key] && settings.git === undefined && !overridden) {
      throw new UsageError(`${origin} applies only to a git repository; add --git URL`);
    }
  }
  const { timeout, maxTimeout } = settings.policy.blacklist;
  if (timeout > maxTimeout) {
    const origin = origins.get("blacklist.timeout") ?? origins.get("blacklist.maxTimeout");
    throw new UsageError(
      `${origin}: blacklist.timeout (${formatDuration(timeout)}) exceeds blacklist.maxTimeout (${formatDuration(maxTimeout)}); change one`,
    );
  }
}

function defaultStateDir({ STATE_DIRECTORY, XDG_STATE_HOME, HOME }: NodeJS.ProcessEnv): string {
  const [fromSystemd] = STATE_DIRECTORY?.split(":") ?? [];
  if (fromSystemd) return fromSystemd;
  if (XDG_STATE_HOME && isAbsolute(XDG_STATE_HOME)) return join(XDG_STATE_HOME, "shuffle-operator");
  try {
    return join(HOME || homedir(), ".local/state/shuffle-operator");
  } catch {
    // A container's user may have no home.
    return "/var/lib/shuffle-operator";
  }
}

function findRootCommand(command: Command): Command {
  return command.parent ? findRootCommand(command.parent) : command;
}
