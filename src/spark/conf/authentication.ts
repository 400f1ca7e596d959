/** The authentication settings that a shuffle service requires of the applications that use it. */

import type { KeyName } from "./keys.js";
import { toggle } from "./kinds.js";
import type { FleetService } from "./site.js";

export const AUTHENTICATE = "spark.authenticate";
export const SECRET = "spark.authenticate.secret";
export const SASL_ENCRYPTION = "spark.authenticate.enableSaslEncryption";
export const CRYPTO = "spark.network.crypto.enabled";
export const SASL_FALLBACK = "spark.network.crypto.saslFallback";

/** If both the executor and the service have `CRYPTO` on, they must have the same value for each of these. */
export const CRYPTO_DEFAULTS = new Map<KeyName, string>([
  ["spark.network.crypto.authEngineVersion", "1"],
  ["spark.network.crypto.cipher", "AES/CTR/NoPadding"],
]);

/** Undefined if the descriptor does not set the key. The service may still get it from a `spark-defaults.conf`. */
export function serviceSays({ settings }: FleetService, key: string): boolean | undefined {
  const value = toggle.parse(settings.get(key) ?? "");
  return typeof value === "boolean" ? value : undefined;
}

/** The settings that an application must turn on. */
export function requiredSettings(service: FleetService): KeyName[] {
  if (!serviceSays(service, AUTHENTICATE)) return [];
  if (serviceSays(service, CRYPTO) && serviceSays(service, SASL_FALLBACK) === false) return [AUTHENTICATE, CRYPTO];
  if (serviceSays(service, "spark.network.sasl.serverAlwaysEncrypt")) return [AUTHENTICATE, SASL_ENCRYPTION];
  return [AUTHENTICATE];
}
