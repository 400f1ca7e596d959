import { expect, onTestFinished, test } from "vitest";
import { Address, type Routes, serve } from "../../src/common/serve.js";

async function served(routes: Routes): Promise<string> {
  const listener = await serve(Address.parse("0"), routes);
  onTestFinished(() => listener.close());
  return listener.url;
}

test.each([
  ["9100", { host: "127.0.0.1", port: 9100 }],
  [":9100", { host: "127.0.0.1", port: 9100 }],
  ["0.0.0.0:9100", { host: "0.0.0.0", port: 9100 }],
  ["[::1]:9100", { host: "::1", port: 9100 }],
  ["localhost", undefined],
  ["65536", undefined],
  ["http://localhost:9100", undefined],
])("reads the address %s", (text, address) => {
  expect(Address.safeParse(text).data).toEqual(address);
});

test("answers reads of its routes and nothing else", async () => {
  const url = await served({ "/up": () => ({ body: "yes" }), "/broken": () => Promise.reject(new Error("no")) });
  expect(await (await fetch(`${url}/up?now`)).text()).toBe("yes");
  expect((await fetch(`${url}/up`, { method: "POST" })).status).toBe(405);
  expect((await fetch(`${url}/down`)).status).toBe(404);
  expect((await fetch(`${url}/broken`)).status).toBe(500);
});

test("says that a port is taken", async () => {
  const { port } = new URL(await served({}));
  await expect(serve(Address.parse(port), {})).rejects.toThrow(`127.0.0.1:${port}: the port is in use`);
});
