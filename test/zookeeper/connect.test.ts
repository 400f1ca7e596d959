import { expect, test } from "vitest";
import { connectMesos, connectStore } from "../../src/cli/connect.js";
import { settingsFrom } from "../settings/support.js";
import { increment, openTally, TALLY } from "../state/tally.js";
import { answering, stoppedServer, type TestServer } from "../support/http-server.js";
import { openNodes, useZooKeeper } from "./support.js";

const zk = useZooKeeper();

const masterInfo = ({ url }: TestServer) => JSON.stringify({ address: { ip: "127.0.0.1", port: +new URL(url).port } });

test("--mesos zk://… reaches the first listed master that answers", async () => {
  const url = zk().freshUrl();
  const masters = [await stoppedServer(), await answering(200, { master: 1 }), await answering(200, { master: 2 })];
  const nodes = openNodes(url);
  for (const [number, master] of masters.entries()) await nodes.put(`json.info_000000000${number}`, masterInfo(master));

  const { http } = await connectMesos(await settingsFrom({ flags: ["--mesos", url] }));
  expect((await http.read({ path: "/master/slaves" }).finally(() => http.close())).json).toEqual({ master: 1 });
});

test("--state zk://… uses zkAuth", async () => {
  const STATE = `zk://${zk().server}/private`;
  const settings = await settingsFrom({ variables: { STATE, ZK_AUTH_USER: "me", ZK_AUTH_PASSWORD: "p" } });
  const store = await connectStore(settings, TALLY);
  await store.update(increment).finally(() => store.close());
  await expect((await openTally(STATE)).read()).rejects.toThrow("NO_AUTH");
  expect(await (await openTally(STATE, { user: "me", password: "p" })).read()).toEqual({ count: 1 });
});
