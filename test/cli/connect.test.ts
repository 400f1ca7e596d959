import { generateKeyPairSync } from "node:crypto";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, onTestFinished, test } from "vitest";
import { connectMarathon, connectMesos, connectStore, openSource } from "../../src/cli/connect.js";
import { UsageError } from "../../src/common/errors.js";
import { type Sources, settingsFrom } from "../settings/support.js";
import { TALLY } from "../state/tally.js";
import { scratchDir } from "../support/files.js";
import { answering, reply, serve, type TestServer } from "../support/http-server.js";

const TLS = "test/fixtures/tls";
const pem = (name: string) => readFileSync(join(TLS, name), "utf8");
const basic = (credentials: string) => `Basic ${Buffer.from(credentials).toString("base64")}`;
const fileOf = (content: string | object) => join(scratchDir({ secret: content }), "secret");
const PRIVATE_KEY = String(
  generateKeyPairSync("rsa", { modulusLength: 2048 }).privateKey.export({ type: "pkcs8", format: "pem" }),
);

/** The `Authorization` headers that Mesos and Marathon get. */
async function authorizations(server: TestServer, sources: Sources): Promise<(string | undefined)[]> {
  const settings = await settingsFrom({ ...sources, before: ["--mesos", server.url, "--marathon", server.url] });
  for (const connect of [connectMesos, connectMarathon]) {
    const { http } = await connect(settings);
    await http.read({ path: "/ping" }).finally(() => http.close());
  }
  return server.requests.filter(({ path }) => path === "/ping").map(({ headers }) => headers.authorization);
}

test("a server without an address is a usage error that names the three ways to give one", async () => {
  const settings = await settingsFrom({});
  await expect(connectMesos(settings)).rejects.toThrow(/--mesos.*SHUFFLE_OPERATOR_MESOS.*"mesos"/);
  await expect(connectMarathon(settings)).rejects.toThrow(UsageError);
});

test.each<[Record<string, string>, (string | undefined)[]]>([
  [{}, [undefined, undefined]],
  [{ AUTH_USER: "me", AUTH_PASSWORD: " p:é " }, [basic("me: p:é "), basic("me: p:é ")]],
  [{ MESOS_AUTH_USER: "me", MESOS_AUTH_PASSWORD: "p" }, [basic("me:p"), undefined]],
  [{ AUTH_USER: "me", MESOS_AUTH_PASSWORD: "a", MARATHON_AUTH_PASSWORD: "b" }, [basic("me:a"), basic("me:b")]],
  [{ AUTH_USER: "me", AUTH_PASSWORD: "p", MARATHON_AUTH_TOKEN: "t" }, [basic("me:p"), "token=t"]],
])("%j sends %j", async (variables, expected) => {
  expect(await authorizations(await answering(200, {}), { variables })).toEqual(expected);
});

test("a password file given by flag outranks the variable, and loses its final newline", async () => {
  const flags = ["--user", "me", "--password-file", fileOf("from file\r\n")];
  const [header] = await authorizations(await answering(200, {}), { flags, variables: { AUTH_PASSWORD: "variable" } });
  expect(header).toBe(basic("me:from file"));
});

test("a service account logs in, given whole or in parts", async () => {
  const server = await serve(({ path, body }, response) =>
    reply(response, 200, body ? { token: `${JSON.parse(body).uid}@${path}` } : {}),
  );
  const secret = { scheme: "RS256", uid: "whole", private_key: PRIVATE_KEY, login_endpoint: `${server.url}/login` };
  const config = {
    mesosAuth: { serviceAccountFile: fileOf(secret) },
    marathonAuth: { uid: "parts", privateKeyFile: fileOf(PRIVATE_KEY) },
  };
  expect(await authorizations(server, { config })).toEqual([
    "token=whole@/login",
    "token=parts@/acs/api/v1/auth/login",
  ]);
});

test("the CA and the client certificate are used", async () => {
  const tls = { cert: pem("server.pem"), key: pem("server.key"), ca: pem("client.pem"), requestCert: true };
  const server = await serve((_request, response) => reply(response, 200, {}), tls);
  const flags = ["--ca-file", `${TLS}/server.pem`];
  await expect(authorizations(server, { flags })).rejects.toThrow();
  const variables = { AUTH_CERT_FILE: `${TLS}/client.pem`, AUTH_KEY: pem("client.key") };
  expect(await authorizations(server, { flags, variables })).toHaveLength(2);
});

describe("bad credentials are a usage error that shows no secret", () => {
  test.each<[Record<string, string>, string]>([
    [{ AUTH_USER: "me" }, "set mesosAuth.passwordFile or SHUFFLE_OPERATOR_MESOS_AUTH_PASSWORD"],
    [{ AUTH_PASSWORD: "hunter2" }, "SHUFFLE_OPERATOR_AUTH_PASSWORD also needs auth.user"],
    [{ AUTH_PASSWORD: "hunter2", AUTH_TOKEN: "hunter2" }, "are two ways to log in; keep one"],
    [{ AUTH_TOKEN_FILE: "hunter2" }, "the file named by SHUFFLE_OPERATOR_AUTH_TOKEN_FILE: it does not exist"],
    [{ AUTH_TOKEN: "Bearer hunter2" }, "SHUFFLE_OPERATOR_AUTH_TOKEN: expected a token alone"],
    [{ AUTH_SERVICE_ACCOUNT: '{"uid": hunter2' }, 'JSON with "uid" and "private_key"'],
    [{ AUTH_UID: "me", AUTH_PRIVATE_KEY: "hunter2" }, "expected an RSA private key"],
    [{ AUTH_CA_FILE: "package.json" }, "SHUFFLE_OPERATOR_AUTH_CA_FILE: package.json holds no PEM certificate"],
    [{ AUTH_CERT_FILE: `${TLS}/client.pem` }, "needs both SHUFFLE_OPERATOR_AUTH_CERT_FILE and mesosAuth.keyFile"],
    [{ AUTH_CERT_FILE: `${TLS}/client.pem`, AUTH_KEY: "hunter2" }, "expected the key of the certificate"],
  ])("%j", async (variables, message) => {
    const error = await authorizations(await answering(200, {}), { variables }).catch((error) => error);
    expect(error).toBeInstanceOf(UsageError);
    expect(error.message).toContain(message);
    expect(error.message).not.toContain("hunter2");
  });

  test("for ZooKeeper", async () => {
    const settings = await settingsFrom({ variables: { STATE: "zk://zk.example.test/a", ZK_AUTH_USER: "me" } });
    await expect(connectStore(settings, TALLY)).rejects.toThrow("SHUFFLE_OPERATOR_ZK_AUTH_PASSWORD");
  });
});

test("descriptors are read from the configured directory", async () => {
  const descriptors = scratchDir({ "web.json": { id: "web", cmd: "sleep 1000" } });
  const source = openSource(await settingsFrom({ config: { descriptors } }));
  onTestFinished(() => source.close());
  expect((await source.read()).descriptors.map(({ app }) => app.id)).toEqual(["/web"]);
});
