import { describe, expect, test } from "vitest";
import { getChildren, removeNode } from "../../src/zookeeper/requests.js";
import { increment, openTally, startWorker, takeLock } from "../state/tally.js";
import { answering } from "../support/http-server.js";
import { openNodes, startRelay, useZooKeeper } from "./support.js";

const zk = useZooKeeper();
const PATIENTLY = { timeout: 60_000, interval: 200 };

/** The data of a write begins with the node's path and then its length; a read has only a flag after the path. */
const WRITE = "/state\0\0\0";

async function behindRelay() {
  const url = zk().freshUrl();
  const relay = await startRelay(zk(), url);
  return { url, relay, store: await openTally(relay.url), direct: await openTally(url) };
}

describe("a connection lost during a write", () => {
  test.each([
    ["request", 0],
    ["request", 1],
    ["answer", 0],
    ["answer", 1],
    ["half the answer", 1],
  ] as const)("with the %s lost after %i writes, it is applied once and the lock is kept", async (lose, earlier) => {
    const { relay, store, direct } = await behindRelay();
    const lock = await takeLock(store);
    if (earlier) await store.update(increment);
    relay.strike({ at: WRITE, lose });
    expect(await store.update(increment)).toEqual({ count: earlier + 1 });
    expect(relay.hasStruck()).toBe(true);
    expect([await direct.read(), await lock.confirm()]).toEqual([{ count: earlier + 1 }, true]);
  });

  test("somebody else's equal write is not taken for ours", async () => {
    const { relay, store, direct } = await behindRelay();
    await store.update(increment);
    relay.strike({ at: WRITE, lose: "request", meanwhile: () => direct.update(increment) });
    expect(await store.update(increment)).toEqual({ count: 3 });
  });

  test("an outcome that cannot be told is reported, not repeated", async () => {
    const { relay, store, direct } = await behindRelay();
    await store.update(increment);
    relay.strike({ at: WRITE, lose: "answer", meanwhile: () => direct.update(increment) });
    await expect(store.update(increment)).rejects.toThrow("may or may not have been updated");
    expect(await direct.read()).toEqual({ count: 3 });
  });
});

test("a lost answer to taking the lock leaves no second node", async () => {
  const { url, relay, store, direct } = await behindRelay();
  relay.strike({ at: `process ${process.pid}`, lose: "answer" });
  const lock = await takeLock(store);
  const { session, path } = openNodes(url);
  expect([relay.hasStruck(), (await session.send(getChildren(`${path}/writers`))).length]).toEqual([true, 1]);
  await lock.release();
  expect((await direct.lock()).held).toBe(true);
});

test("a writer that is cut off stops writing, and recovers with a new session", async () => {
  const { relay, store, direct } = await behindRelay();
  const lock = await takeLock(store);
  relay.setSilent(true);
  expect(await lock.confirm()).toBe(false);
  await expect.poll(async () => (await direct.lock()).held, PATIENTLY).toBe(true);

  relay.setSilent(false);
  expect(await lock.confirm()).toBe(false);
  await expect(store.update(increment)).rejects.toThrow("lost the writer's lock");
  expect((await store.lock()).held).toBe(false);

  await direct.close();
  await takeLock(store);
  expect(await store.update(increment)).toEqual({ count: 1 });
});

test("a writer that loses the lock between confirming it and writing writes nothing", async () => {
  const { relay, store, direct } = await behindRelay();
  await takeLock(store);
  const { session, path } = openNodes(direct.location);
  const [node] = await session.send(getChildren(`${path}/writers`));
  relay.strike({
    at: WRITE,
    lose: "request",
    meanwhile: () => session.send(removeNode(`${path}/writers/${node}`)),
  });
  await expect(store.update(increment)).rejects.toThrow("lost the writer's lock");
  expect(await direct.read()).toEqual({ count: 0 });
});

test("a writer suspended past its session cannot write when it wakes", async () => {
  const url = zk().freshUrl();
  const [worker, store] = [await startWorker(url), await openTally(url)];
  await worker.ask("lock");
  worker.child.kill("SIGSTOP");
  await expect.poll(async () => (await store.lock()).held, PATIENTLY).toBe(true);
  worker.child.kill("SIGCONT");
  expect(await worker.ask("increment")).toContain("lost the writer's lock");
  expect(await store.read()).toEqual({ count: 0 });
});

test("restarts in a run of writes lose none and repeat none, with credentials too", async () => {
  const store = await openTally(`zk://${zk().server}/restarts`, { user: "operator", password: "hunter2" });
  const lock = await takeLock(store);
  let restarting = true;
  const restarts = (async () => {
    await zk().restart();
    await store.read();
    await zk().restart();
    restarting = false;
  })();
  let written = 0;
  while (restarting) expect((await store.update(increment)).count).toBe(++written);
  await restarts;
  expect([await store.read(), await lock.confirm()]).toEqual([{ count: written }, true]);
});

test("a server that does not answer is skipped", async () => {
  const url = zk().freshUrl();
  const relay = await startRelay(zk(), url);
  relay.setSilent(true);
  const stores = [1, 2, 3, 4, 5, 6].map(() => openTally(url.replace("zk://", `zk://${relay.server},`)));
  await Promise.all(stores.map(async (store) => (await store).update(increment)));
  expect(await (await openTally(url)).read()).toEqual({ count: 6 });
});

test("without ZooKeeper there is one clear error, and the process can end", async () => {
  const url = zk().freshUrl();
  const worker = await startWorker(url);
  await worker.ask("increment");
  await zk().stop();
  try {
    expect(await worker.ask("increment")).toContain(`cannot reach ZooKeeper at ${url}: ECONNREFUSED`);
    worker.child.stdin.end();
    expect(await worker.exited).toEqual([0, null]);
  } finally {
    await zk().start();
  }
});

test("a server that is not ZooKeeper gives the same error", async () => {
  const { url } = await answering(200);
  const store = await openTally(`${url.replace("http", "zk")}/state`);
  await expect(store.read()).rejects.toThrow("cannot reach ZooKeeper at");
});
