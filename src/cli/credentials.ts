import { createPrivateKey, X509Certificate } from "node:crypto";
import { createSecureContext } from "node:tls";
import { z } from "zod";
import { UsageError } from "../common/errors.js";
import type { HttpOptions } from "../http/client.js";
import type { Settings } from "../settings/resolve.js";
import { readSmallFile } from "../settings/small-file.js";
import { loginUrl } from "../settings/value-types.js";
import type { ZkAuth } from "../zookeeper/connection.js";

type AuthSection = "mesosAuth" | "marathonAuth";
type Auth = NonNullable<HttpOptions["auth"]>;
type Key = keyof Settings["auth"];

const METHODS = ["passwordFile", "tokenFile", "serviceAccountFile", "privateKeyFile"] as const;

/** What `dcos security secrets create-sa-secret` stores. */
const ServiceAccountSecret = z.object({
  uid: z.string().min(1),
  private_key: z.string(),
  login_endpoint: loginUrl.schema.optional(),
});

/** A server's own section fills in from the shared one. */
function lookup(settings: Settings, own: AuthSection) {
  const sectionOf = (key: Key) => (settings[own][key] === undefined ? "auth" : own);
  return {
    value: <K extends Key>(key: K) => settings[sectionOf(key)][key],
    origin: (key: Key) => settings.origins.get(`${sectionOf(key)}.${key}`) ?? `${own}.${key}`,
  };
}

export async function authOf(settings: Settings, own: AuthSection): Promise<Auth | undefined> {
  const { value, origin } = lookup(settings, own);
  const section = METHODS.some((key) => settings[own][key]) ? own : "auth";
  const [method, rival] = METHODS.filter((key) => settings[section][key]);
  if (method && rival) throw new UsageError(`${origin(method)} and ${origin(rival)} are two ways to log in; keep one`);
  const secret = method && (await value(method)?.read(origin(method)));
  if (method === undefined || secret === undefined) {
    if (value("user")) throw new UsageError(`${origin("user")} needs a password; ${waysToGive(own, "password")}`);
    if (value("uid")) throw new UsageError(`${origin("uid")} needs a private key; ${waysToGive(own, "privateKey")}`);
    return undefined;
  }

  const where = origin(method);
  const required = (key: "user" | "uid") => {
    const name = value(key);
    if (name === undefined) throw new UsageError(`${where} also needs ${section}.${key}`);
    return name;
  };
  switch (method) {
    case "passwordFile":
      return { kind: "basic", user: required("user"), password: secret };
    case "tokenFile":
      if (!/^[!-~]+$/.test(secret.trim())) throw new UsageError(`${where}: expected a token alone, on one line`);
      return { kind: "token", token: secret.trim() };
    case "privateKeyFile":
      return serviceAccount(required("uid"), secret, value("loginUrl"), where);
    case "serviceAccountFile": {
      const account = parseServiceAccount(secret, where);
      return serviceAccount(account.uid, account.private_key, value("loginUrl") ?? account.login_endpoint, where);
    }
  }
}

function waysToGive(section: string, secret: "password" | "privateKey"): string {
  const variable = `${section}_${secret}`.replace(/[A-Z]/g, "_$&").toUpperCase();
  return `set ${section}.${secret}File or SHUFFLE_OPERATOR_${variable}`;
}

function parseServiceAccount(json: string, where: string): z.infer<typeof ServiceAccountSecret> {
  return orUsageError(
    () => ServiceAccountSecret.parse(JSON.parse(json)),
    `${where}: expected a service account's secret: JSON with "uid" and "private_key"`,
  );
}

function serviceAccount(uid: string, privateKey: string, loginUrl: string | undefined, where: string): Auth {
  const expected = `${where}: expected an RSA private key, as PEM without a passphrase`;
  const key = orUsageError(() => createPrivateKey({ key: privateKey, passphrase: "" }), expected);
  if (key.asymmetricKeyType !== "rsa") throw new UsageError(expected);
  return { kind: "service-account", uid, privateKey, loginUrl };
}

export async function tlsOf(settings: Settings, own: AuthSection): Promise<HttpOptions["tls"]> {
  const { value, origin } = lookup(settings, own);
  async function certificate(key: "caFile" | "certFile"): Promise<string | undefined> {
    const path = value(key);
    if (path === undefined) return undefined;
    const pem = await readSmallFile(path, `${path} (${origin(key)})`);
    orUsageError(() => new X509Certificate(pem), `${origin(key)}: ${path} holds no PEM certificate`);
    return pem;
  }

  const ca = await certificate("caFile");
  const cert = await certificate("certFile");
  const key = await value("keyFile")?.read(origin("keyFile"));
  if (cert === undefined && key === undefined) return ca === undefined ? undefined : { ca };
  if (cert === undefined || key === undefined) {
    throw new UsageError(`a client certificate needs both ${origin("certFile")} and ${origin("keyFile")}`);
  }
  orUsageError(
    () => createSecureContext({ cert, key }),
    `${origin("keyFile")}: expected the key of the certificate in ${value("certFile")}, as PEM without a passphrase`,
  );
  return { ca, cert, key };
}

export async function zkAuthOf({ zkAuth: { user, passwordFile }, origins }: Settings): Promise<ZkAuth | undefined> {
  const where = origins.get("zkAuth.passwordFile") ?? "zkAuth.passwordFile";
  if (user !== undefined && passwordFile) return { user, password: await passwordFile.read(where) };
  if (passwordFile) throw new UsageError(`${where} also needs zkAuth.user`);
  if (user === undefined) return undefined;
  throw new UsageError(`${origins.get("zkAuth.user")} needs a password; ${waysToGive("zkAuth", "password")}`);
}

/** Drops the original message, which may quote a secret. */
function orUsageError<T>(parse: () => T, message: string): T {
  try {
    return parse();
  } catch {
    throw new UsageError(message);
  }
}
