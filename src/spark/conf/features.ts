/** Which of Spark's features a file turns on. Spark refuses a bad setting only if its feature is on. */

import { error, warning } from "../../descriptor/diagnostics.js";
import type { Diagnostic } from "../../descriptor/types.js";
import type { SparkConf } from "./conf.js";

export function usesDynamicAllocation(conf: SparkConf): boolean {
  return conf.isOn("spark.dynamicAllocation.enabled") && conf.manager !== "local" && !usesFineGrainedMode(conf);
}

export function usesStreamingAllocation(conf: SparkConf): boolean {
  return conf.isOn("spark.streaming.dynamicAllocation.enabled") && conf.manager !== "local";
}

export function usesFineGrainedMode(conf: SparkConf): boolean {
  return conf.manager === "mesos" && conf.isOff("spark.mesos.coarse", true);
}

/** Only on Mesos does a fleet run the service. Elsewhere YARN's NodeManager or a standalone worker runs it. */
export function usesFleet(conf: SparkConf): boolean {
  return conf.manager === "mesos" && conf.isOn("spark.shuffle.service.enabled");
}

export function excludesFailingNodes(conf: SparkConf): boolean {
  return conf.isOn(conf.effectiveKey("spark.excludeOnFailure.enabled", "spark.blacklist.enabled"));
}

const FEATURES: readonly [keys: RegExp, when: string, isRead: (conf: SparkConf) => boolean][] = [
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

/** Reports a setting that Spark refuses. It is only a warning if the file does not turn the setting's feature on. */
export function reportRefusedSetting(conf: SparkConf, code: string, key: string, message: string): Diagnostic {
  const [, when] = FEATURES.find(([keys, , isRead]) => keys.test(key) && !isRead(conf)) ?? [];
  const location = conf.locate(key);
  return when ? warning(code, location, `${message} (Spark reads it only ${when})`) : error(code, location, message);
}
