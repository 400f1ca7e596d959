import { generateKeyPairSync, verify } from "node:crypto";
import { expect, test } from "vitest";
import { UsageError } from "../../src/common/errors.js";
import { answering, httpTo, reply, serve } from "../support/http-server.js";

const request = { path: "/x" };
const basic = { kind: "basic", user: "ops", password: "hunter2" } as const;
const BASIC = "Basic b3BzOmh1bnRlcjI=";

const guarded = () =>
  serve(({ headers }, response) => reply(response, headers.authorization === BASIC ? 200 : 401, {}));
const followerOf = (url: string) => answering(307, "", { location: `${url.replace("http:", "")}/x` });
/** The same server, under a name that is not configured. */
const unlisted = (url: string) => url.replace("127.0.0.1", "localhost");

test("keeps credentials across a redirect to one of the cluster's hosts", async () => {
  const follower = await followerOf((await guarded()).url);
  expect((await httpTo([follower], { auth: basic }).read(request)).status).toBe(200);
});

test("drops them for any other host, and says what to add", async () => {
  const leader = await guarded();
  const follower = await followerOf(unlisted(leader.url));
  await expect(httpTo([follower], { auth: basic }).read(request)).rejects.toThrow(
    /leads to http:\/\/localhost:\d+, which wants credentials; .* list every Mesos server there/,
  );
  expect(leader.requests.map(({ headers }) => headers.authorization)).toEqual([undefined]);
});

test("reaches a leader that is listed by address but redirected to by name", async () => {
  const leader = await guarded();
  const http = httpTo([await followerOf(unlisted(leader.url)), leader], { auth: basic });
  expect(await http.write({ method: "POST", path: "/x" })).toMatchObject({ response: { status: 200 } });
});

test("sends a token as DC/OS wants it, and refuses one that would break the header", async () => {
  const server = await answering(200, {});
  await httpTo([server], { auth: { kind: "token", token: "a.b.c\n" } }).read(request);
  expect(server.requests[0]?.headers.authorization).toBe("token=a.b.c");
  expect(() => httpTo([server], { auth: { kind: "token", token: "a\r\nX: y" } })).toThrow(UsageError);
});

const keys = generateKeyPairSync("rsa", { modulusLength: 2048 });
const privateKey = String(keys.privateKey.export({ type: "pkcs8", format: "pem" }));
const account = { kind: "service-account", uid: "operator", privateKey } as const;

async function dcos() {
  const state = { logins: 0, valid: "", applied: 0 };
  const server = await serve(({ path, headers, body }, response) => {
    if (path !== "/acs/api/v1/auth/login") {
      if (headers.authorization !== `token=${state.valid}`) return reply(response, 401);
      return reply(response, 200, { applied: ++state.applied });
    }
    const { uid, token } = JSON.parse(body);
    const [header, claims, signature] = token.split(".");
    const signed = verify(
      "sha256",
      Buffer.from(`${header}.${claims}`),
      keys.publicKey,
      Buffer.from(signature, "base64url"),
    );
    const { exp, uid: claimed } = JSON.parse(Buffer.from(claims, "base64url").toString());
    const secondsLeft = exp - Date.now() / 1000;
    if (!signed || uid !== "operator" || claimed !== uid || secondsLeft <= 0 || secondsLeft > 600)
      return reply(response, 401);
    state.valid = `t${++state.logins}`;
    reply(response, 200, { token: state.valid });
  });
  return { url: `${server.url}/service/marathon`, state };
}

test("a service account logs in once, and again when its token has expired", async () => {
  const cluster = await dcos();
  const http = httpTo([cluster], { auth: account });
  await Promise.all([http.read(request), http.read(request)]);
  expect(cluster.state.logins).toBe(1);
  cluster.state.valid = "expired";
  expect(await http.write({ method: "POST", path: "/x" })).toMatchObject({ response: { status: 200 } });
  expect(cluster.state).toMatchObject({ logins: 2, applied: 3 });
});

test("a failed login is explained, and a write behind it is refused", async () => {
  const cluster = await dcos();
  await expect(httpTo([cluster], { auth: { ...account, uid: "other" } }).read(request)).rejects.toThrow(
    /login with 401.*uid and private key/,
  );
  const loginUrl = (await serve((_request, response) => response.destroy())).url;
  const http = httpTo([cluster], { auth: { ...account, loginUrl } });
  expect(await http.write({ method: "POST", path: "/x" })).toMatchObject({ result: "refused" });
});

test("refuses a private key that is none", () => {
  expect(() => httpTo([], { auth: { ...account, privateKey: "hunter2" } })).toThrow(/must be an unencrypted RSA/);
});
