/** The authentication settings that a shuffle service requires of the applications that use it. */

import type { ShuffleFleet } from "./agent-setup.js";
import type { SparkKey } from "./keys.js";
import { booleanConf } from "./value-types.js";

export const AUTHENTICATE = "spark.authenticate";
export const SECRET = "spark.authenticate.secret";
export const SASL_ENCRYPTION = "spark.authenticate.enableSaslEncryption";
export const CRYPTO = "spark.network.crypto.enabled";
export const SASL_FALLBACK = "spark.network.crypto.saslFallback";

/** If both the executor and the service have `CRYPTO` on, they must have the same value for each of these. */
export const CRYPTO_DEFAULTS = new Map<SparkKey, string>([
  ["spark.network.crypto.authEngineVersion", "1"],
  ["spark.network.crypto.cipher", "AES/CTR/NoPadding"],
]);

/** Undefined if the descriptor does not set the key. The service may still get it from a `spark-defaults.conf`. */
export function readFleetBoolean({ settings }: ShuffleFleet, key: string): boolean | undefined {
  const value = booleanConf.parse(settings.get(key) ?? "");
  return typeof value === "boolean" ? value : undefined;
}

/** The settings that an application must turn on. */
export function listRequiredSettings(fleet: ShuffleFleet): SparkKey[] {
  if (!readFleetBoolean(fleet, AUTHENTICATE)) return [];
  if (readFleetBoolean(fleet, CRYPTO) && readFleetBoolean(fleet, SASL_FALLBACK) === false)
    return [AUTHENTICATE, CRYPTO];
  if (readFleetBoolean(fleet, "spark.network.sasl.serverAlwaysEncrypt")) return [AUTHENTICATE, SASL_ENCRYPTION];
  return [AUTHENTICATE];
}
