/** Checks authentication and encryption, which must be valid for Spark and must match the fleet's service. */

import { atLeast } from "../../common/version.js";
import { error, quote, warning } from "../../descriptor/diagnostics.js";
import type { Diagnostic } from "../../descriptor/types.js";
import type { AgentSetup, ShuffleFleet } from "./agent-setup.js";
import {
  AUTHENTICATE,
  CRYPTO,
  CRYPTO_DEFAULTS,
  listRequiredSettings,
  readFleetBoolean,
  SASL_ENCRYPTION,
  SASL_FALLBACK,
  SECRET,
} from "./authentication.js";
import type { SparkConf } from "./conf.js";
import { findFleet } from "./fleet-rules.js";
import type { ConfRule } from "./rule.js";

const CANNOT_REGISTER = "so no executor could register";

export const authenticationRules: readonly ConfRule[] = [
  checkEncryptionHasAuthentication,
  checkSecretIsSet,
  checkMatchesFleet,
];

function* checkEncryptionHasAuthentication(conf: SparkConf): Iterable<Diagnostic> {
  const key = ([CRYPTO, SASL_ENCRYPTION] as const).find((each) => conf.isOn(each));
  if (!key || !conf.isOff(AUTHENTICATE) || !atLeast(conf.version, 2, 2)) return;
  const message = `Spark refuses ${key} without authentication; set ${AUTHENTICATE} to true`;
  yield error("missing-setting", conf.locate(key), message);
}

function* checkSecretIsSet(conf: SparkConf): Iterable<Diagnostic> {
  const generatesSecret =
    conf.manager === "yarn" ||
    (conf.manager === "local" && atLeast(conf.version, 2, 4)) ||
    (conf.manager === "kubernetes" && atLeast(conf.version, 3, 0));
  if (!conf.isOn(AUTHENTICATE) || conf.entry(SECRET) || generatesSecret) return;
  const message = `Spark refuses ${AUTHENTICATE} with no secret; set ${SECRET}`;
  yield error("missing-setting", conf.locate(AUTHENTICATE), message);
}

function* checkMatchesFleet(conf: SparkConf, setup: AgentSetup | undefined): Iterable<Diagnostic> {
  const fleet = findFleet(conf, setup);
  if (!fleet) return;
  if (readFleetBoolean(fleet, AUTHENTICATE) === true) {
    yield* checkRequiredSettings(conf, fleet);
    yield* checkSameSecret(conf, fleet);
  } else if (conf.isOn(AUTHENTICATE)) {
    yield reportFleetWithoutAuthentication(conf, fleet);
  }
}

function* checkRequiredSettings(conf: SparkConf, fleet: ShuffleFleet): Iterable<Diagnostic> {
  // Unless both the executor and the service have AES encryption on, they fall back on SASL.
  const usesCrypto = conf.isOn(CRYPTO) && readFleetBoolean(fleet, CRYPTO) === true;
  const required = listRequiredSettings(fleet).filter((key) => !(key === SASL_ENCRYPTION && usesCrypto));
  for (const key of required.filter((each) => conf.isOff(each))) {
    const location = conf.locate(key, "spark.shuffle.service.enabled");
    yield error("auth-mismatch", location, `${fleet.id} requires ${key}, ${CANNOT_REGISTER}; set it to true`);
  }
  if (usesCrypto) {
    yield* checkSameCipher(conf, fleet);
  } else if (conf.isOn(CRYPTO) && conf.isOff(SASL_FALLBACK, true)) {
    const message = `${fleet.id} does not have ${CRYPTO} on, ${CANNOT_REGISTER}; turn it on there, or remove ${SASL_FALLBACK}`;
    yield error("auth-mismatch", conf.locate(SASL_FALLBACK), message);
  }
}

function* checkSameCipher(conf: SparkConf, fleet: ShuffleFleet): Iterable<Diagnostic> {
  for (const [key, fallback] of CRYPTO_DEFAULTS) {
    const theirs = fleet.settings.get(key);
    if (theirs === undefined || theirs.includes("$") || conf.isUnknown(key) || (conf.text(key) ?? fallback) === theirs)
      continue;
    const message = `${fleet.id} encrypts with a different ${key}, ${CANNOT_REGISTER}; set it to ${quote(theirs)}`;
    yield error("auth-mismatch", conf.locate(key, CRYPTO), message);
  }
}

/** Secrets that a shell or Marathon would rewrite cannot be compared. */
function* checkSameSecret(conf: SparkConf, fleet: ShuffleFleet): Iterable<Diagnostic> {
  const [ours, theirs] = [conf.text(SECRET), fleet.settings.get(SECRET)];
  if (ours === theirs || ![ours, theirs].every((each) => /^[\w+/=.-]+$/.test(each ?? ""))) return;
  yield error(
    "auth-mismatch",
    conf.locate(SECRET),
    `${fleet.id} has a different ${SECRET}, ${CANNOT_REGISTER}; use the same one`,
  );
}

function reportFleetWithoutAuthentication(conf: SparkConf, fleet: ShuffleFleet): Diagnostic {
  const location = conf.locate(AUTHENTICATE);
  if (readFleetBoolean(fleet, AUTHENTICATE) === false) {
    return error(
      "auth-mismatch",
      location,
      `${fleet.id} has ${AUTHENTICATE} off, ${CANNOT_REGISTER}; turn it on for both or neither`,
    );
  }
  const fact = `the descriptor of ${fleet.id} does not show ${AUTHENTICATE}, and no executor can register unless the service has it too`;
  return warning("auth-mismatch", location, `${fact}; add -D${AUTHENTICATE}=true to its SPARK_DAEMON_JAVA_OPTS`);
}
