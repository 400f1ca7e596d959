import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { UsageError } from "../../src/common/errors.js";
import { answering, httpTo, reply, serve } from "../support/http-server.js";

/** Self-signed for 127.0.0.1, valid until 2120, and used nowhere else. */
function pair(name: string) {
  const read = (extension: string) =>
    readFileSync(new URL(`../fixtures/tls/${name}.${extension}`, import.meta.url), "utf8");
  return { cert: read("pem"), key: read("key") };
}

const [own, client] = [pair("server"), pair("client")];
const request = { path: "/x" };
const secure = (options = {}) => serve((_request, response) => reply(response, 200, {}), { ...own, ...options });

test("trusts a server only with its CA and under its name", async () => {
  const server = await secure();
  const tls = { ca: own.cert };
  await expect(httpTo([server]).read(request)).rejects.toThrow(
    /failed the TLS handshake \(.*SELF_SIGNED.*\); .* the CA/,
  );
  const misnamed = httpTo([{ url: server.url.replace("127.0.0.1", "localhost") }], { tls });
  expect(await misnamed.write({ method: "POST", path: "/x" })).toMatchObject({
    result: "refused",
    message: expect.stringContaining("ALTNAME"),
  });
  expect((await httpTo([server], { tls }).read(request)).status).toBe(200);
  expect(server.requests).toHaveLength(1);
});

test("shows a client certificate", async () => {
  const server = await secure({ requestCert: true, ca: client.cert });
  await expect(httpTo([server], { tls: { ca: own.cert } }).read(request)).rejects.toThrow(`Mesos at ${server.url}`);
  expect((await httpTo([server], { tls: { ca: own.cert, ...client } }).read(request)).status).toBe(200);
});

test("says when a port does not speak TLS", async () => {
  const { url } = await answering(200, {});
  await expect(httpTo([{ url: url.replace("http", "https") }]).read(request)).rejects.toThrow(
    "does not speak TLS; use http://",
  );
});

test.each([
  ["a CA that is none", { ca: "text" }],
  ["a certificate without its key", { cert: client.cert }],
  ["the key of another certificate", { cert: client.cert, key: own.key }],
])("refuses %s at once", (_name, tls) => {
  expect(() => httpTo([], { tls })).toThrow(UsageError);
});
