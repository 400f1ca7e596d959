/** Finds settings that keep dynamic allocation from starting, or from releasing idle executors. */

import { SECOND } from "../../common/units.js";
import { atLeast } from "../../common/version.js";
import type { Conf, Manager } from "./conf.js";
import { error, warning } from "../../descriptor/diagnostics.js";
import type { Diagnostic } from "../../descriptor/types.js";
import type { Rule } from "./rule.js";
import { refusal, usesDynamicAllocation, usesStreamingAllocation } from "./features.js";

const ENABLED = "spark.dynamicAllocation.enabled";
const TRACKING = "spark.dynamicAllocation.shuffleTracking.enabled";
const SERVICE = "spark.shuffle.service.enabled";
const CACHED_TIMEOUT = "spark.dynamicAllocation.cachedExecutorIdleTimeout";
const STREAMING = "spark.streaming.dynamicAllocation";

/** Spark's default for the timeout, which means never. */
const NEVER = (2 ** 31 - 1) * SECOND;

export const allocationRules: readonly Rule[] = [checkKubernetesService, shuffleKeeper, bounds, cachedExecutors, streaming];

function* checkKubernetesService(conf: Conf): Iterable<Diagnostic> {
  if (conf.manager === "kubernetes" && conf.isOn(SERVICE)) {
    yield warning("no-service", conf.locate(SERVICE), `Kubernetes has no shuffle service; set ${TRACKING} instead`);
  }
}

function* shuffleKeeper(conf: Conf): Iterable<Diagnostic> {
  if (!usesDynamicAllocation(conf) || mayPreserveShuffleFiles(conf)) return;
  const fix = waysToKeepShuffles(conf.manager, atLeast(conf.version, 3, 0));
  if (conf.entry(TRACKING) || !atLeast(conf.version, 3, 4)) {
    const fault = "Spark refuses dynamic allocation with neither the shuffle service nor shuffle tracking";
    yield error("no-shuffle-keeper", conf.locate(ENABLED), `${fault}; ${fix}`);
  } else if (conf.manager !== "kubernetes") {
    const fault =
      "dynamic allocation has no shuffle service: Spark before 3.4 refuses to start, and later ones fall back on " +
      "shuffle tracking, which holds every executor that has shuffle files";
    yield warning("implicit-tracking", conf.locate(ENABLED), `${fault}; ${fix}`);
  }
}

/** Whether shuffle files may outlive a released executor. A value that is unknown until run time counts as on. */
function mayPreserveShuffleFiles(conf: Conf): boolean {
  const migratesBlocks =
    conf.isOn("spark.decommission.enabled") && conf.isOn("spark.storage.decommission.shuffleBlocks.enabled");
  return !conf.isOff(SERVICE) || !conf.isOff(TRACKING) || migratesBlocks || mayStoreRemotely(conf);
}

/** Spark 3.5 accepts a shuffle plugin that declares its storage reliable. The file cannot show whether it does. */
function mayStoreRemotely(conf: Conf): boolean {
  const plugin = conf.entry("spark.shuffle.sort.io.plugin.class");
  return atLeast(conf.version, 3, 5) && plugin !== undefined && !plugin.value.includes(".LocalDiskShuffleDataIO");
}

function waysToKeepShuffles(manager: Manager, canTrack: boolean): string {
  const tracking = `set ${TRACKING} to true${canTrack ? "" : " on Spark 3.0+"}`;
  if (manager === "kubernetes") return tracking;
  const whose = manager === "yarn" ? " (on YARN it is the NodeManager's spark_shuffle, not a fleet)" : "";
  return `set ${SERVICE} to true${whose}, or ${tracking}`;
}

function* bounds(conf: Conf): Iterable<Diagnostic> {
  for (const prefix of ["spark.dynamicAllocation", STREAMING] as const) {
    const [least, most] = [conf.number(`${prefix}.minExecutors`), conf.number(`${prefix}.maxExecutors`)];
    if (least > most) {
      const message = `Spark refuses minExecutors (${least}) above maxExecutors (${most}); change one`;
      yield refusal(conf, "min-above-max", `${prefix}.minExecutors`, message);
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
    yield refusal(conf, "ratios-crossed", conf.firstSet(up, down), message);
  }
}

function* cachedExecutors(conf: Conf): Iterable<Diagnostic> {
  if (!usesDynamicAllocation(conf) || !(conf.number(CACHED_TIMEOUT, NEVER) >= NEVER)) return;
  const message = `an executor that holds cached data is never released; set ${CACHED_TIMEOUT}, such as to 30min`;
  yield warning("cached-for-ever", conf.locate(CACHED_TIMEOUT, ENABLED), message);
}

function* streaming(conf: Conf): Iterable<Diagnostic> {
  const instances = "spark.executor.instances";
  if (usesStreamingAllocation(conf) && conf.number(instances) > 0 && !atLeast(conf.version, 2, 4)) {
    const message = `Spark before 2.4 refuses streaming allocation together with ${instances}; remove one`;
    yield error("two-allocators", conf.locate(instances), message);
  }
  if (!conf.isOn(ENABLED) || conf.manager === "local") return;
  const hint = conf.firstUnder("spark.streaming.") ?? conf.firstUnder("spark.sql.streaming.");
  if (conf.isOn(`${STREAMING}.enabled`)) {
    const message = `Spark refuses streaming allocation together with ${ENABLED}; turn one off`;
    yield error("two-allocators", conf.locate(`${STREAMING}.enabled`), message);
  } else if (hint) {
    const message =
      "a streaming job's executors get work in every batch, so they are never idle and never released; use " +
      `${STREAMING}.enabled (DStreams only) instead of ${ENABLED}, or call requestExecutors and killExecutors`;
    yield warning("streaming", conf.locateProperty(hint), message);
  }
}
