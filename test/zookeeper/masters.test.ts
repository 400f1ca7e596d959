import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { MINUTE } from "../../src/common/units.js";
import { parseZkUrl } from "../../src/zookeeper/address.js";
import { createMasterFinder } from "../../src/zookeeper/masters.js";
import { removeNode } from "../../src/zookeeper/requests.js";
import { openNodes, useZooKeeper } from "./support.js";

const zk = useZooKeeper();

async function recordedMasters() {
  const url = zk().freshUrl();
  const nodes = openNodes(url);
  const { data }: { data: Record<string, string> } = JSON.parse(
    readFileSync("test/fixtures/mesos/zk-znodes.json", "utf8"),
  );
  for (const [path, content] of Object.entries(data)) await nodes.put(path.replace("/mesos/", ""), content);
  const withdraw = (number: number) => nodes.session.send(removeNode(`${nodes.path}/json.info_000000000${number}`));
  return { url, withdraw };
}

function finder(url: string, scheme: "http" | "https" = "http") {
  let now = 0;
  const find = createMasterFinder(parseZkUrl(url), { scheme, clock: { now: () => now, sleep: async () => undefined } });
  return async () => {
    now += MINUTE;
    return (await find()).map((master) => master.origin);
  };
}

test("the master with the lowest number comes first, by name and then by address", async () => {
  const { url } = await recordedMasters();
  expect(await finder(url)()).toEqual(
    [1, 2, 3].flatMap((number) => [`http://master-${number}.example.test:5050`, `http://127.0.0.${number}:5050`]),
  );
  expect((await finder(url, "https")())[0]).toBe("https://master-1.example.test:5050");
});

test("a failover is followed, and the last answer stands while no master is listed", async () => {
  const { url, withdraw } = await recordedMasters();
  const find = finder(url);
  await find();
  await withdraw(1);
  const afterFailover = await find();
  expect(afterFailover[0]).toBe("http://master-2.example.test:5050");
  await Promise.all([2, 3].map(withdraw));
  expect(await find()).toEqual(afterFailover);
});

test("a path with no masters, or with something else, is an error that names it", async () => {
  const url = zk().freshUrl();
  await expect(finder(url)()).rejects.toThrow(`no Mesos master is registered at ${url}`);
  await openNodes(url).put("json.info_0000000001", '{"address":{"hostname":"a/b","port":5050}}');
  await expect(finder(url)()).rejects.toThrow(`${url}/json.info_0000000001 does not hold a Mesos master's address`);
});
