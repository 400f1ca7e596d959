/** Checks authentication and encryption, which must be valid for Spark and must match the fleet's service. */

import { atLeast } from "../../common/version.js";
import {
  AUTHENTICATE,
  CRYPTO,
  CRYPTO_DEFAULTS,
  requiredSettings,
  SASL_ENCRYPTION,
  SASL_FALLBACK,
  SECRET,
  serviceSays,
} from "./authentication.js";
import type { Conf } from "./conf.js";
import { error, quoted, warning } from "../../descriptor/diagnostics.js";
import type { Diagnostic } from "../../descriptor/types.js";
import type { Rule } from "./rule.js";
import { serviceFor } from "./fleet-rules.js";
import type { FleetService, Site } from "./site.js";

const REFUSED = "so no executor could register";

export const authenticationRules: readonly Rule[] = [encryption, secret, agreement];

function* encryption(conf: Conf): Iterable<Diagnostic> {
  const key = ([CRYPTO, SASL_ENCRYPTION] as const).find((each) => conf.isOn(each));
  if (!key || !conf.isOff(AUTHENTICATE) || !atLeast(conf.version, 2, 2)) return;
  const message = `Spark refuses ${key} without authentication; set ${AUTHENTICATE} to true`;
  yield error("missing-setting", conf.locate(key), message);
}

function* secret(conf: Conf): Iterable<Diagnostic> {
  const makesItsOwn =
    conf.manager === "yarn" ||
    (conf.manager === "local" && atLeast(conf.version, 2, 4)) ||
    (conf.manager === "kubernetes" && atLeast(conf.version, 3, 0));
  if (!conf.isOn(AUTHENTICATE) || conf.entry(SECRET) || makesItsOwn) return;
  const message = `Spark refuses ${AUTHENTICATE} with no secret; set ${SECRET}`;
  yield error("missing-setting", conf.locate(AUTHENTICATE), message);
}

function* agreement(conf: Conf, site: Site | undefined): Iterable<Diagnostic> {
  const service = serviceFor(conf, site);
  if (!service) return;
  if (serviceSays(service, AUTHENTICATE) === true) {
    yield* requirements(conf, service);
    yield* sameSecret(conf, service);
  } else if (conf.isOn(AUTHENTICATE)) {
    yield unauthenticatedService(conf, service);
  }
}

function* requirements(conf: Conf, service: FleetService): Iterable<Diagnostic> {
  // Unless both the executor and the service have AES encryption on, they fall back on SASL.
  const usesCrypto = conf.isOn(CRYPTO) && serviceSays(service, CRYPTO) === true;
  const required = requiredSettings(service).filter((key) => !(key === SASL_ENCRYPTION && usesCrypto));
  for (const key of required.filter((each) => conf.isOff(each))) {
    const place = conf.locate(key, "spark.shuffle.service.enabled");
    yield error("auth-mismatch", place, `${service.id} requires ${key}, ${REFUSED}; set it to true`);
  }
  if (usesCrypto) {
    yield* sameCrypto(conf, service);
  } else if (conf.isOn(CRYPTO) && conf.isOff(SASL_FALLBACK, true)) {
    const message = `${service.id} does not have ${CRYPTO} on, ${REFUSED}; turn it on there, or remove ${SASL_FALLBACK}`;
    yield error("auth-mismatch", conf.locate(SASL_FALLBACK), message);
  }
}

function* sameCrypto(conf: Conf, service: FleetService): Iterable<Diagnostic> {
  for (const [key, unset] of CRYPTO_DEFAULTS) {
    const theirs = service.settings.get(key);
    if (theirs === undefined || theirs.includes("$") || conf.isUnknown(key) || (conf.text(key) ?? unset) === theirs)
      continue;
    const message = `${service.id} encrypts with a different ${key}, ${REFUSED}; set it to ${quoted(theirs)}`;
    yield error("auth-mismatch", conf.locate(key, CRYPTO), message);
  }
}

/** Secrets that a shell or Marathon would rewrite cannot be compared. */
function* sameSecret(conf: Conf, service: FleetService): Iterable<Diagnostic> {
  const [ours, theirs] = [conf.text(SECRET), service.settings.get(SECRET)];
  if (ours === theirs || ![ours, theirs].every((each) => /^[\w+/=.-]+$/.test(each ?? ""))) return;
  yield error("auth-mismatch", conf.locate(SECRET), `${service.id} has a different ${SECRET}, ${REFUSED}; use the same one`);
}

function unauthenticatedService(conf: Conf, service: FleetService): Diagnostic {
  const place = conf.locate(AUTHENTICATE);
  if (serviceSays(service, AUTHENTICATE) === false) {
    return error(
      "auth-mismatch",
      place,
      `${service.id} has ${AUTHENTICATE} off, ${REFUSED}; turn it on for both or neither`,
    );
  }
  const fault = `the descriptor of ${service.id} does not show ${AUTHENTICATE}, and no executor can register unless the service has it too`;
  return warning("auth-mismatch", place, `${fault}; add -D${AUTHENTICATE}=true to its SPARK_DAEMON_JAVA_OPTS`);
}
