import { createPrivateKey, type KeyObject, sign } from "node:crypto";
import * as z from "zod";
import { UsageError } from "../common/errors.js";
import { MINUTE, SECOND } from "../common/units.js";
import { decodeBodyText, tryParseJson } from "./body.js";
import { RequestError, type ServerName, summariseErrorBody } from "./errors.js";

export type Auth =
  | { readonly kind: "basic"; readonly user: string; readonly password: string }
  /** A DC/OS authentication token. */
  | { readonly kind: "token"; readonly token: string }
  | ServiceAccount;

type ServiceAccount = {
  readonly kind: "service-account";
  readonly uid: string;
  /** PEM. */
  readonly privateKey: string;
  /** By default, the DC/OS login path on the host of the endpoint. */
  readonly loginUrl?: string | URL;
};

export type Credentials = {
  /** The `Authorization` header. */
  header(endpoint: URL): Promise<string>;
  /** Forgets a header that was answered with 401. Absent where asking again would give the same one. */
  discard?(header: string): void;
};

type Post = (url: URL, body: object) => Promise<{ status: number; body: Buffer }>;

const LOGIN_PATH = "/acs/api/v1/auth/login";
/** DC/OS accepts up to ten minutes; half of that allows for a clock that is off either way. */
const LOGIN_VALIDITY = 5 * MINUTE;
const TOKEN = /^[\x21-\x7e]+$/;
const Login = z.object({ token: z.string().regex(TOKEN) });

export function credentialsOf(serverName: ServerName, auth: Auth, post: Post): Credentials {
  if (auth.kind === "service-account") return serviceAccount(serverName, auth, post);
  if (auth.kind === "basic") {
    return { header: async () => `Basic ${Buffer.from(`${auth.user}:${auth.password}`).toString("base64")}` };
  }
  const token = auth.token.trim();
  if (!TOKEN.test(token)) throw new UsageError(`the ${serverName} token must be one line of ASCII text without spaces`);
  return { header: async () => `token=${token}` };
}

function serviceAccount(serverName: ServerName, account: ServiceAccount, post: Post): Credentials {
  const key = rsaKey(serverName, account.privateKey);
  const loginUrl = String(account.loginUrl ?? LOGIN_PATH);
  if (!URL.canParse(loginUrl, "http://host")) throw new UsageError(`the ${serverName} login URL is not a URL`);
  let current: string | undefined;
  let loggingIn: Promise<string> | undefined;

  async function logIn(url: URL): Promise<string> {
    const { status, body } = await post(url, { uid: account.uid, token: loginToken(account.uid, key) });
    const text = decodeBodyText(body);
    const login = Login.safeParse(tryParseJson(text));
    if (status === 200 && login.success) return `token=${login.data.token}`;
    throw new RequestError(serverName, url.origin, {
      problem: `answered the service account's login with ${status} (${status === 200 ? "no token" : summariseErrorBody(text)})`,
      fix: "check the account's uid and private key, the login URL and this host's clock",
      transient: status >= 500,
    });
  }

  return {
    async header(endpoint) {
      if (current !== undefined) return current;
      loggingIn ??= logIn(new URL(loginUrl, endpoint)).finally(() => {
        loggingIn = undefined;
      });
      current = await loggingIn;
      return current;
    },
    discard(header) {
      if (current === header) current = undefined;
    },
  };
}

function rsaKey(serverName: ServerName, pem: string): KeyObject {
  const unusable = new UsageError(
    `the ${serverName} service account's key must be an unencrypted RSA private key in PEM`,
  );
  try {
    const key = createPrivateKey(pem);
    if (key.asymmetricKeyType === "rsa") return key;
  } catch {
    throw unusable;
  }
  throw unusable;
}

/** An RS256 JSON Web Token. */
function loginToken(uid: string, key: KeyObject): string {
  const claims = { uid, exp: Math.floor((Date.now() + LOGIN_VALIDITY) / SECOND) };
  const parts = [{ alg: "RS256", typ: "JWT" }, claims];
  const signed = parts.map((part) => Buffer.from(JSON.stringify(part)).toString("base64url")).join(".");
  return `${signed}.${sign("sha256", Buffer.from(signed), key).toString("base64url")}`;
}
