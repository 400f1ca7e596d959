/** Finds settings that keep dynamic allocation from starting, or from releasing idle executors. */

import { SECOND } from "../../common/units.js";
import { atLeast } from "../../common/version.js";
import { error, warning } from "../../descriptor/diagnostics.js";
import type { Diagnostic } from "../../descriptor/types.js";
import type { ClusterManager, SparkConf } from "./conf.js";
import { reportRefusedSetting, usesDynamicAllocation, usesStreamingAllocation } from "./features.js";
import type { ConfRule } from "./rule.js";

const ENABLED = "spark.dynamicAllocation.enabled";
const TRACKING = "spark.dynamicAllocation.shuffleTracking.enabled";
const SERVICE_ENABLED = "spark.shuffle.service.enabled";
const CACHED_TIMEOUT = "spark.dynamicAllocation.cachedExecutorIdleTimeout";
const STREAMING = "spark.streaming.dynamicAllocation";

/** Spark's default for the timeout, which means never. */
const NEVER = (2 ** 31 - 1) * SECOND;

export const allocationRules: readonly ConfRule[] = [
  checkKubernetesService,
  checkShuffleFilesPreserved,
  checkBounds,
  checkCachedExecutorTimeout,
  checkStreaming,
];

function* checkKubernetesService(conf: SparkConf): Iterable<Diagnostic> {
  if (conf.manager === "kubernetes" && conf.isOn(SERVICE_ENABLED)) {
    yield warning(
      "no-service",
      conf.locate(SERVICE_ENABLED),
      `Kubernetes has no shuffle service; set ${TRACKING} instead`,
    );
  }
}

function* checkShuffleFilesPreserved(conf: SparkConf): Iterable<Diagnostic> {
  if (!usesDynamicAllocation(conf) || mayPreserveShuffleFiles(conf)) return;
  const fix = suggestShufflePreservation(conf.manager, atLeast(conf.version, 3, 0));
  if (conf.entry(TRACKING) || !atLeast(conf.version, 3, 4)) {
    const fact = "Spark refuses dynamic allocation with neither the shuffle service nor shuffle tracking";
    yield error("no-shuffle-keeper", conf.locate(ENABLED), `${fact}; ${fix}`);
  } else if (conf.manager !== "kubernetes") {
    const fact =
      "dynamic allocation has no shuffle service: Spark before 3.4 refuses to start, and later ones fall back on " +
      "shuffle tracking, which holds every executor that has shuffle files";
    yield warning("implicit-tracking", conf.locate(ENABLED), `${fact}; ${fix}`);
  }
}

/** Whether shuffle files may outlive a released executor. A value that is unknown until run time counts as on. */
function mayPreserveShuffleFiles(conf: SparkConf): boolean {
  const migratesBlocks =
    conf.isOn("spark.decommission.enabled") && conf.isOn("spark.storage.decommission.shuffleBlocks.enabled");
  return !conf.isOff(SERVICE_ENABLED) || !conf.isOff(TRACKING) || migratesBlocks || mayStoreRemotely(conf);
}

/** Spark 3.5 accepts a shuffle plugin that declares its storage reliable. The file cannot show whether it does. */
function mayStoreRemotely(conf: SparkConf): boolean {
  const plugin = conf.entry("spark.shuffle.sort.io.plugin.class");
  return atLeast(conf.version, 3, 5) && plugin !== undefined && !plugin.value.includes(".LocalDiskShuffleDataIO");
}

function suggestShufflePreservation(manager: ClusterManager, canTrack: boolean): string {
  const tracking = `set ${TRACKING} to true${canTrack ? "" : " on Spark 3.0+"}`;
  if (manager === "kubernetes") return tracking;
  const yarnNote = manager === "yarn" ? " (on YARN it is the NodeManager's spark_shuffle, not a fleet)" : "";
  return `set ${SERVICE_ENABLED} to true${yarnNote}, or ${tracking}`;
}

function* checkBounds(conf: SparkConf): Iterable<Diagnostic> {
  for (const prefix of ["spark.dynamicAllocation", STREAMING] as const) {
    const [min, max] = [conf.number(`${prefix}.minExecutors`), conf.number(`${prefix}.maxExecutors`)];
    if (min > max) {
      const message = `Spark refuses minExecutors (${min}) above maxExecutors (${max}); change one`;
      yield reportRefusedSetting(conf, "min-above-max", `${prefix}.minExecutors`, message);
    }
  }
  const initial = "spark.dynamicAllocation.initialExecutors";
  if (conf.number(initial) < conf.number("spark.dynamicAllocation.minExecutors")) {
    yield warning(
      "initial-below-min",
      conf.locate(initial),
      "Spark ignores initialExecutors below minExecutors; remove it",
    );
  }
  const [up, down] = [`${STREAMING}.scalingUpRatio`, `${STREAMING}.scalingDownRatio`] as const;
  if (conf.number(up, 0.9) <= conf.number(down, 0.3)) {
    const message = "scalingUpRatio (0.9 unless set) must be above scalingDownRatio (0.3 unless set); change one";
    yield reportRefusedSetting(conf, "ratios-crossed", conf.effectiveKey(up, down), message);
  }
}

function* checkCachedExecutorTimeout(conf: SparkConf): Iterable<Diagnostic> {
  if (!usesDynamicAllocation(conf) || !(conf.number(CACHED_TIMEOUT, NEVER) >= NEVER)) return;
  const message = `an executor that holds cached data is never released; set ${CACHED_TIMEOUT}, such as to 30min`;
  yield warning("cached-for-ever", conf.locate(CACHED_TIMEOUT, ENABLED), message);
}

function* checkStreaming(conf: SparkConf): Iterable<Diagnostic> {
  const instances = "spark.executor.instances";
  if (usesStreamingAllocation(conf) && conf.number(instances) > 0 && !atLeast(conf.version, 2, 4)) {
    const message = `Spark before 2.4 refuses streaming allocation together with ${instances}; remove one`;
    yield error("two-allocators", conf.locate(instances), message);
  }
  if (!conf.isOn(ENABLED) || conf.manager === "local") return;
  const streamingSetting = conf.findByPrefix("spark.streaming.") ?? conf.findByPrefix("spark.sql.streaming.");
  if (conf.isOn(`${STREAMING}.enabled`)) {
    const message = `Spark refuses streaming allocation together with ${ENABLED}; turn one off`;
    yield error("two-allocators", conf.locate(`${STREAMING}.enabled`), message);
  } else if (streamingSetting) {
    const message =
      "a streaming job's executors get work in every batch, so they are never idle and never released; use " +
      `${STREAMING}.enabled (DStreams only) instead of ${ENABLED}, or call requestExecutors and killExecutors`;
    yield warning("streaming", conf.locateProperty(streamingSetting), message);
  }
}
