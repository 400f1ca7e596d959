import { createHash } from "node:crypto";
import { brotliCompressSync } from "node:zlib";
import zookeeper from "node-zookeeper-client";
import { describe, expect, test } from "vitest";
import { UnwritableStateError } from "../../src/state/store.js";
import { getData, nodeExists } from "../../src/zookeeper/requests.js";
import { storeContract } from "../state/contract.js";
import { increment, openTally, takeLock } from "../state/tally.js";
import { openNodes, useZooKeeper } from "./support.js";

const zk = useZooKeeper({ maxSessionTimeout: 4000 });

describe("the store contract", () => storeContract(() => zk().freshUrl()));

test("reading, and a change that changes nothing, create nothing", async () => {
  const url = zk().freshUrl();
  const store = await openTally(url);
  await store.read();
  await store.update((tally) => tally);
  const { session, path } = openNodes(url);
  expect(await session.send(nodeExists(path))).toBe(false);
});

test.each(["", "somebody else's data"])("a node holding %j is reported and kept", async (content) => {
  const url = zk().freshUrl();
  const { session, path, put } = openNodes(url);
  await put("state", content);
  await expect((await openTally(url)).update(increment)).rejects.toThrow(`${url}/state is corrupt`);
  expect(String((await session.send(getData(`${path}/state`))).data)).toBe(content);
});

test("a node at version 0 is compared before it is set, like any other", async () => {
  const url = zk().freshUrl();
  await openNodes(url).put("state", brotliCompressSync('{"version":2,"state":{"count":0}}'));
  const stores = await Promise.all([1, 2, 3, 4].map(() => openTally(url)));
  await Promise.all(stores.map((store) => store.read()));
  await Promise.all(stores.map((store) => store.update(increment)));
  expect(await stores[0]?.read()).toEqual({ count: 4 });
});

describe("size", () => {
  /** An entry for each host, with an id and a time that do not compress. */
  function entries(hosts: number) {
    const entry = (index: number) => {
      const random = createHash("sha256").update(String(index)).digest();
      const hostname = `agent-${index}.rack-${index % 97}.example.test`;
      const since = 1_800_000_000_000 + (random.readUInt32BE(16) % 86_400_000);
      return [hostname, { task: `shuffle-service-7337.${random.toString("hex", 0, 16)}`, since, failures: index % 3 }];
    };
    return Object.fromEntries(Array.from({ length: hosts }, (_, index) => entry(index)));
  }

  test("25,000 hosts fit; what does not fit is refused and loses nothing", async () => {
    const store = await openTally(zk().freshUrl());
    const fits = { count: 1, notes: entries(25_000) };
    await store.update(() => fits);
    await expect(store.update(() => ({ count: 2, notes: entries(60_000) }))).rejects.toThrow(
      /does not compress into the 1 MB of a ZooKeeper node.*keep the state in a directory/,
    );
    expect(await store.read()).toEqual(fits);
  });
});

describe("digest authentication", () => {
  const OURS = { user: "operator", password: "hunter2" };
  const ownUrl = () => zk().freshUrl().replace("/test/", "/private-");

  test("only those with the password can read, write or lock", async () => {
    const url = ownUrl();
    const store = await openTally(url, OURS);
    await (await takeLock(store)).release();
    await store.update(increment);

    for (const auth of [undefined, { ...OURS, password: "wrong" }]) {
      const stranger = await openTally(url, auth);
      await expect(stranger.read()).rejects.toThrow(/refused to read .* \(NO_AUTH\); (set|check) zkAuth.user/);
      await expect(stranger.lock()).rejects.toThrow(UnwritableStateError);
    }
    expect(await (await openTally(url, OURS)).read()).toEqual({ count: 1 });
  });

  test("state written before there was a password is closed by the first writer that has one", async () => {
    const url = ownUrl();
    const before = await openTally(url);
    await before.update(increment);
    await (await takeLock(before)).release();

    const store = await openTally(url, OURS);
    await (await takeLock(store)).release();
    await expect(before.read()).rejects.toThrow("NO_AUTH");
    await expect(before.lock()).rejects.toThrow("NO_AUTH");
    expect(await store.update(increment)).toEqual({ count: 2 });
  });

  test("an administrator's access list is left as it is", async () => {
    const url = ownUrl();
    await (await openTally(url)).update(increment);
    const { session, path } = openNodes(url);
    const { ALL, ADMIN } = zookeeper.Permission;
    const allButAdmin = [new zookeeper.ACL(ALL - ADMIN, new zookeeper.Id("world", "anyone"))];
    await session.send((client, done) => client.setACL(`${path}/state`, allButAdmin, done));

    const store = await openTally(url, OURS);
    await (await takeLock(store)).release();
    await store.update(increment);
    expect(await (await openTally(url)).read()).toEqual({ count: 2 });
  });
});
