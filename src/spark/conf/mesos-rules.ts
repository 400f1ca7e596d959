/** Finds settings that Spark's Mesos backend refuses, either as it starts or at its first offer. */

import { atLeast } from "../../common/version.js";
import type { Conf } from "./conf.js";
import { error, warning } from "../../descriptor/diagnostics.js";
import type { Diagnostic } from "../../descriptor/types.js";
import type { Rule } from "./rule.js";
import { usesFineGrainedMode } from "./features.js";

const SECRET = "spark.mesos.executor.secret";

export const mesosRules: readonly Rule[] = [support, ioEncryption, fineGrainedMode, credentials, executorSecrets].map(
  (rule) => (conf) => (conf.manager === "mesos" ? rule(conf) : []),
);

function* support(conf: Conf): Iterable<Diagnostic> {
  if (!atLeast(conf.version, 4, 0)) return;
  const fault = "Spark 4 and later do not run on Mesos";
  if (conf.text("spark.master")?.startsWith("mesos:")) {
    yield error("no-mesos", conf.locate("spark.master"), `${fault}; use Spark 3.5, or another cluster manager`);
  } else {
    yield warning("no-mesos", conf.locate(), `${fault}, and this file is assumed to be for Mesos; set spark.master`);
  }
}

function* ioEncryption(conf: Conf): Iterable<Diagnostic> {
  const key = "spark.io.encryption.enabled";
  if (conf.isOn(key)) yield error("not-on-mesos", conf.locate(key), `Spark refuses ${key} on Mesos; remove it`);
}

function* fineGrainedMode(conf: Conf): Iterable<Diagnostic> {
  const allocators = ["spark.dynamicAllocation.enabled", "spark.streaming.dynamicAllocation.enabled"] as const;
  const ignored = allocators.find((key) => conf.isOn(key));
  if (!ignored || !usesFineGrainedMode(conf)) return;
  const fault = `in fine-grained mode Spark silently ignores ${ignored}, and releases no executor`;
  yield warning("fine-grained", conf.locate("spark.mesos.coarse"), `${fault}; remove spark.mesos.coarse`);
}

function* credentials(conf: Conf): Iterable<Diagnostic> {
  const secret = conf.entry("spark.mesos.secret") ?? conf.entry("spark.mesos.secret.file");
  if (!secret || conf.entry("spark.mesos.principal") || conf.entry("spark.mesos.principal.file")) return;
  yield error("missing-setting", conf.locate(secret.key), `Spark refuses ${secret.key} with no principal; set spark.mesos.principal`);
}

function* executorSecrets(conf: Conf): Iterable<Diagnostic> {
  const keys = [`${SECRET}.names`, `${SECRET}.values`, `${SECRET}.envkeys`, `${SECRET}.filenames`] as const;
  if (usesFineGrainedMode(conf) || keys.some((key) => conf.isUnknown(key))) return;
  const [names, values, ...targets] = keys;
  const abort = "so the first offer would abort the driver's scheduler";
  if (conf.list(names).length > 0 && conf.list(values).length > 0) {
    yield error("bad-secrets", conf.locate(values), `${values} cannot be set together with ${names}, ${abort}; keep one`);
    return;
  }
  const secrets = conf.list(names).length + conf.list(values).length;
  for (const key of targets) {
    const { length } = conf.list(key);
    if (length === 0 || length === secrets) continue;
    const fault = `${key} lists ${length}, but the number of secrets is ${secrets}, ${abort}`;
    yield error("bad-secrets", conf.locate(key), `${fault}; give one for each of ${names}`);
  }
}
