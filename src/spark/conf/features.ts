/** Spark reads the settings of a feature only while it is in use, so only then does it refuse a bad one. */

import type { Conf } from "./conf.js";
import { type ConfDiagnostic, error, warning } from "./diagnostics.js";
import type { Property } from "./properties.js";

export function usesDynamicAllocation(conf: Conf): boolean {
  return conf.isOn("spark.dynamicAllocation.enabled") && conf.manager !== "local" && !usesFineGrainedMode(conf);
}

export function usesStreamingAllocation(conf: Conf): boolean {
  return conf.isOn("spark.streaming.dynamicAllocation.enabled") && conf.manager !== "local";
}

export function usesFineGrainedMode(conf: Conf): boolean {
  return conf.manager === "mesos" && conf.isOff("spark.mesos.coarse", true);
}

/** Elsewhere the service belongs to YARN's NodeManager or a standalone worker. */
export function usesFleet(conf: Conf): boolean {
  return conf.manager === "mesos" && conf.isOn("spark.shuffle.service.enabled");
}

export function excludesFailingNodes(conf: Conf): boolean {
  return conf.isOn(conf.firstSet("spark.excludeOnFailure.enabled", "spark.blacklist.enabled"));
}

const FEATURES: readonly [keys: RegExp, when: string, isRead: (conf: Conf) => boolean][] = [
  [/^spark\.dynamicAllocation\.(?!enabled)/, "with dynamic allocation on", usesDynamicAllocation],
  [
    /\.shuffleTracking\.enabled$/,
    "with the shuffle service off",
    (conf) => conf.isOff("spark.shuffle.service.enabled"),
  ],
  [/^spark\.streaming\.dynamicAllocation\.(?!enabled)/, "with streaming allocation on", usesStreamingAllocation],
  [/^spark\.storage\.decommission\./, "with decommissioning on", (conf) => conf.isOn("spark.decommission.enabled")],
  [/^spark\.mesos\./, "on Mesos", (conf) => conf.manager === "mesos"],
  [/^spark\.mesos\.mesosExecutor\./, "in fine-grained mode", usesFineGrainedMode],
  [
    /^spark\.mesos\.(executor\.docker\.|containerizer)/,
    "with an image",
    (conf) => !!conf.entry("spark.mesos.executor.docker.image"),
  ],
  [/^spark\.mesos\.network\./, "with a named network", (conf) => !!conf.entry("spark.mesos.network.name")],
  [/^spark\.network\.crypto\.(?!enabled)/, "with encryption on", (conf) => conf.isOn("spark.network.crypto.enabled")],
  [/^spark\.(blacklist|excludeOnFailure)\.task\./, "with node exclusion on", excludesFailingNodes],
  [/^spark\.ui\.port$/, "with the web UI on", (conf) => conf.isOn("spark.ui.enabled", true)],
];

/** An error, or a warning if the setting belongs to a feature that the file does not turn on. */
export function refusal(conf: Conf, code: string, setting: Property | undefined, message: string): ConfDiagnostic {
  const [, when] = FEATURES.find(([keys, , isRead]) => keys.test(setting?.key ?? "") && !isRead(conf)) ?? [];
  return when ? warning(code, setting, `${message} (Spark reads it only ${when})`) : error(code, setting, message);
}
