/** Finds settings that Spark's Mesos backend refuses, either as it starts or at its first offer. */

import { atLeast } from "../../common/version.js";
import { error, warning } from "../../descriptor/diagnostics.js";
import type { Diagnostic } from "../../descriptor/types.js";
import type { SparkConf } from "./conf.js";
import { usesFineGrainedMode } from "./features.js";
import type { ConfRule } from "./rule.js";

const EXECUTOR_SECRET = "spark.mesos.executor.secret";

export const mesosRules: readonly ConfRule[] = [
  checkMesosSupport,
  checkIoEncryption,
  checkFineGrainedMode,
  checkCredentials,
  checkExecutorSecrets,
].map((rule) => (conf) => (conf.manager === "mesos" ? rule(conf) : []));

function* checkMesosSupport(conf: SparkConf): Iterable<Diagnostic> {
  if (!atLeast(conf.version, 4, 0)) return;
  const fact = "Spark 4 and later do not run on Mesos";
  if (conf.text("spark.master")?.startsWith("mesos:")) {
    yield error("no-mesos", conf.locate("spark.master"), `${fact}; use Spark 3.5, or another cluster manager`);
  } else {
    yield warning("no-mesos", conf.locate(), `${fact}, and this file is assumed to be for Mesos; set spark.master`);
  }
}

function* checkIoEncryption(conf: SparkConf): Iterable<Diagnostic> {
  const key = "spark.io.encryption.enabled";
  if (conf.isOn(key)) yield error("not-on-mesos", conf.locate(key), `Spark refuses ${key} on Mesos; remove it`);
}

function* checkFineGrainedMode(conf: SparkConf): Iterable<Diagnostic> {
  const allocators = ["spark.dynamicAllocation.enabled", "spark.streaming.dynamicAllocation.enabled"] as const;
  const ignored = allocators.find((key) => conf.isOn(key));
  if (!ignored || !usesFineGrainedMode(conf)) return;
  const fact = `in fine-grained mode Spark silently ignores ${ignored}, and releases no executor`;
  yield warning("fine-grained", conf.locate("spark.mesos.coarse"), `${fact}; remove spark.mesos.coarse`);
}

function* checkCredentials(conf: SparkConf): Iterable<Diagnostic> {
  const secret = conf.entry("spark.mesos.secret") ?? conf.entry("spark.mesos.secret.file");
  if (!secret || conf.entry("spark.mesos.principal") || conf.entry("spark.mesos.principal.file")) return;
  yield error(
    "missing-setting",
    conf.locate(secret.key),
    `Spark refuses ${secret.key} with no principal; set spark.mesos.principal`,
  );
}

function* checkExecutorSecrets(conf: SparkConf): Iterable<Diagnostic> {
  const keys = [
    `${EXECUTOR_SECRET}.names`,
    `${EXECUTOR_SECRET}.values`,
    `${EXECUTOR_SECRET}.envkeys`,
    `${EXECUTOR_SECRET}.filenames`,
  ] as const;
  if (usesFineGrainedMode(conf) || keys.some((key) => conf.isUnknown(key))) return;
  const [names, values, ...targets] = keys;
  const consequence = "so the first offer would abort the driver's scheduler";
  if (conf.list(names).length > 0 && conf.list(values).length > 0) {
    yield error(
      "bad-secrets",
      conf.locate(values),
      `${values} cannot be set together with ${names}, ${consequence}; keep one`,
    );
    return;
  }
  const secrets = conf.list(names).length + conf.list(values).length;
  for (const key of targets) {
    const { length } = conf.list(key);
    if (length === 0 || length === secrets) continue;
    const fact = `${key} lists ${length}, but the number of secrets is ${secrets}, ${consequence}`;
    yield error("bad-secrets", conf.locate(key), `${fact}; give one for each of ${names}`);
  }
}
