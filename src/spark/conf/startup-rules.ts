/** Finds combinations of settings that keep a driver from starting, under any cluster manager. */

import { atLeast } from "../../common/version.js";
import { error } from "../../descriptor/diagnostics.js";
import type { Diagnostic } from "../../descriptor/types.js";
import type { SparkConf } from "./conf.js";
import { excludesFailingNodes } from "./features.js";
import type { ConfRule } from "./rule.js";

const MASTER_URL =
  /^(?:(?:mesos|spark|k8s):\/\/.+|yarn|local|local\[(?:[1-9]\d*|\*)(?:\s*,\s*\d+)?\]|local-cluster\[[\d\s,]+\])$/;

export const startupRules: readonly ConfRule[] = [
  checkMasterUrl,
  checkDriverMemory,
  checkOffHeapMemory,
  checkCores,
  checkCustomResources,
  checkExecutorInstances,
  checkTaskAttempts,
];

function* checkMasterUrl(conf: SparkConf): Iterable<Diagnostic> {
  const url = conf.text("spark.master");
  if (url === undefined || MASTER_URL.test(url)) return;
  if (/^yarn-(client|cluster)$/.test(url) && !atLeast(conf.version, 3, 0)) return;
  // The message does not quote the value, because a ZooKeeper URL may hold a password.
  const forms = "mesos://HOST:5050, mesos://zk://HOST:2181/mesos, spark://HOST:7077, k8s://URL, yarn or local[N]";
  yield error("bad-value", conf.locate("spark.master"), `spark.master must be one of ${forms}`);
}

/** In client mode the value goes to `java -Xmx` as it is written. */
function* checkDriverMemory(conf: SparkConf): Iterable<Diagnostic> {
  const key = "spark.driver.memory";
  const isValidSize = conf.number(key) > 0;
  if (!isValidSize || /^\d+[kmgt]?$/i.test(conf.text(key) ?? "")) return;
  if (conf.text("spark.submit.deployMode") === "cluster") return;
  yield error("bad-value", conf.locate(key), `Java takes only k, m, g or t as the unit of ${key}; write it as in 4g`);
}

function* checkOffHeapMemory(conf: SparkConf): Iterable<Diagnostic> {
  const [enabled, size] = ["spark.memory.offHeap.enabled", "spark.memory.offHeap.size"] as const;
  if (conf.isOn(enabled) && conf.number(size, 0) === 0) {
    yield error("missing-setting", conf.locate(enabled), `Spark refuses off-heap memory with no size; set ${size}`);
  }
}

function* checkCores(conf: SparkConf): Iterable<Diagnostic> {
  const [perExecutor, perTask] = [conf.number("spark.executor.cores"), conf.number("spark.task.cpus")];
  if (conf.manager === "local" || !(perExecutor < perTask)) return;
  const fact = `no task of ${perTask} cores fits an executor of ${perExecutor}`;
  yield error("too-few-resources", conf.locate("spark.task.cpus"), `${fact}; raise spark.executor.cores`);
}

/** Checks resources such as GPUs. The user chooses their names, so they are not among the known keys. */
function* checkCustomResources(conf: SparkConf): Iterable<Diagnostic> {
  if (!atLeast(conf.version, 3, 0)) return;
  for (const key of new Set(conf.properties.map((property) => property.key))) {
    if (!/^spark\.task\.resource\.\w{1,80}\.amount$/.test(key)) continue;
    const perExecutor = key.replace("task", "executor");
    const available = conf.entry(perExecutor) ? Number(conf.text(perExecutor)) : 0;
    if (!(available < Number(conf.text(key)))) continue;
    yield error(
      "too-few-resources",
      conf.locate(key),
      `no task fits an executor; raise ${perExecutor} to ${key} or more`,
    );
  }
}

function* checkExecutorInstances(conf: SparkConf): Iterable<Diagnostic> {
  const key = "spark.executor.instances";
  const allowsZero =
    !atLeast(conf.version, 2, 3) || (atLeast(conf.version, 2, 4) && !conf.isOff("spark.dynamicAllocation.enabled"));
  if (conf.number(key) <= 0 && !allowsZero) {
    yield error("bad-value", conf.locate(key), `spark-submit refuses a ${key} below 1; raise it or remove it`);
  }
}

function* checkTaskAttempts(conf: SparkConf): Iterable<Diagnostic> {
  const maxFailuresKey = "spark.task.maxFailures";
  const perNodeKey = conf.effectiveKey(
    "spark.excludeOnFailure.task.maxTaskAttemptsPerNode",
    "spark.blacklist.task.maxTaskAttemptsPerNode",
  );
  const [attemptsPerNode, maxFailures] = [conf.number(perNodeKey, 2), conf.number(maxFailuresKey, 4)];
  if (!excludesFailingNodes(conf) || !atLeast(conf.version, 2, 2) || !(attemptsPerNode >= maxFailures)) return;
  const fact = `with node exclusion, Spark refuses a ${maxFailuresKey} (${maxFailures}) that is not above maxTaskAttemptsPerNode`;
  yield error("too-few-attempts", conf.locate(maxFailuresKey, perNodeKey), `${fact} (${attemptsPerNode}); raise it`);
}
