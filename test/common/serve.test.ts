import { expect, onTestFinished, test } from "vitest";
import { type Routes, serve } from "../../src/common/serve.js";

async function served(routes: Routes): Promise<string> {
  const listener = await serve({ port: 0 }, routes);
  onTestFinished(() => listener.close());
  return listener.url;
}

test("answers reads of its routes and nothing else", async () => {
  const url = await served({ "/up": () => ({ body: "yes" }), "/broken": () => Promise.reject(new Error("no")) });
  expect(await (await fetch(`${url}/up?now`)).text()).toBe("yes");
  expect((await fetch(`${url}/up`, { method: "POST" })).status).toBe(405);
  expect((await fetch(`${url}/down`)).status).toBe(404);
  expect((await fetch(`${url}/broken`)).status).toBe(500);
});

test("says when the port is in use", async () => {
  const { port } = new URL(await served({}));
  await expect(serve({ port: Number(port) }, {})).rejects.toThrow(`127.0.0.1:${port}: the port is in use`);
});
