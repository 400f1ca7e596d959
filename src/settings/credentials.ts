import { createPrivateKey, X509Certificate } from "node:crypto";
import { createSecureContext } from "node:tls";
import * as z from "zod";
import { UsageError } from "../common/errors.js";
import type { Auth } from "../http/auth.js";
import type { HttpOptions } from "../http/client.js";
import type { ZkAuth } from "../zookeeper/connection.js";
import type { Settings } from "./resolve.js";
import { loginUrl } from "./setting-types.js";
import { readSmallFile } from "./small-file.js";

type AuthSection = "mesosAuth" | "marathonAuth";
type AuthKey = keyof Settings["auth"];

const LOGIN_METHODS = ["passwordFile", "tokenFile", "serviceAccountFile", "privateKeyFile"] as const;

/** What `dcos security secrets create-sa-secret` stores. */
const ServiceAccountSecret = z.object({
  uid: z.string().min(1),
  private_key: z.string(),
  login_endpoint: loginUrl.schema.optional(),
});

/** Looks a key up in the server's own section, and then in the shared `auth` section. */
function withSharedFallback(settings: Settings, own: AuthSection) {
  const sectionOf = (key: AuthKey) => (settings[own][key] === undefined ? "auth" : own);
  return {
    value: <K extends AuthKey>(key: K) => settings[sectionOf(key)][key],
    origin: (key: AuthKey) => settings.origins.get(`${sectionOf(key)}.${key}`) ?? `${own}.${key}`,
  };
}

export async function loadAuth(settings: Settings, own: AuthSection): Promise<Auth | undefined> {
  const { value, origin } = withSharedFallback(settings, own);
  const section = LOGIN_METHODS.some((key) => settings[own][key]) ? own : "auth";
  const [method, otherMethod] = LOGIN_METHODS.filter((key) => settings[section][key]);
  if (method && otherMethod)
    throw new UsageError(`${origin(method)} and ${origin(otherMethod)} are two ways to log in; keep one`);
  const secret = method && (await value(method)?.read(origin(method)));
  if (method === undefined || secret === undefined) {
    if (value("user")) throw new UsageError(`${origin("user")} needs a password; ${explainHowToSet(own, "password")}`);
    if (value("uid"))
      throw new UsageError(`${origin("uid")} needs a private key; ${explainHowToSet(own, "privateKey")}`);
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
      return createServiceAccountAuth(required("uid"), secret, value("loginUrl"), where);
    case "serviceAccountFile": {
      const account = parseServiceAccount(secret, where);
      return createServiceAccountAuth(
        account.uid,
        account.private_key,
        value("loginUrl") ?? account.login_endpoint,
        where,
      );
    }
  }
}

function explainHowToSet(section: string, secret: "password" | "privateKey"): string {
  const variable = `${section}_${secret}`.replace(/[A-Z]/g, "_$&").toUpperCase();
  return `set ${section}.${secret}File or SHUFFLE_OPERATOR_${variable}`;
}

function parseServiceAccount(json: string, where: string): z.infer<typeof ServiceAccountSecret> {
  return orUsageError(
    () => ServiceAccountSecret.parse(JSON.parse(json)),
    `${where}: expected a service account's secret: JSON with "uid" and "private_key"`,
  );
}

function createServiceAccountAuth(uid: string, privateKey: string, loginUrl: string | undefined, where: string): Auth {
  const expected = `${where}: expected an RSA private key, as PEM without a passphrase`;
  const key = orUsageError(() => createPrivateKey({ key: privateKey, passphrase: "" }), expected);
  if (key.asymmetricKeyType !== "rsa") throw new UsageError(expected);
  return { kind: "service-account", uid, privateKey, loginUrl };
}

export async function loadTls(settings: Settings, own: AuthSection): Promise<HttpOptions["tls"]> {
  const { value, origin } = withSharedFallback(settings, own);
  async function readCertificate(key: "caFile" | "certFile"): Promise<string | undefined> {
    const path = value(key);
    if (path === undefined) return undefined;
    const pem = await readSmallFile(path, `${path} (${origin(key)})`);
    orUsageError(() => new X509Certificate(pem), `${origin(key)}: ${path} holds no PEM certificate`);
    return pem;
  }

  const ca = await readCertificate("caFile");
  const cert = await readCertificate("certFile");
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

export async function loadZkAuth({ zkAuth: { user, passwordFile }, origins }: Settings): Promise<ZkAuth | undefined> {
  const where = origins.get("zkAuth.passwordFile") ?? "zkAuth.passwordFile";
  if (user !== undefined && passwordFile) return { user, password: await passwordFile.read(where) };
  if (passwordFile) throw new UsageError(`${where} also needs zkAuth.user`);
  if (user === undefined) return undefined;
  throw new UsageError(`${origins.get("zkAuth.user")} needs a password; ${explainHowToSet("zkAuth", "password")}`);
}

/** Drops the original message, which may quote a secret. */
function orUsageError<T>(parse: () => T, message: string): T {
  try {
    return parse();
  } catch {
    throw new UsageError(message);
  }
}
