/** `Connection` relies on parts of its library that are not published. Each test fails if one of them changes. */

import { once } from "node:events";
import { type AddressInfo, createServer, type Socket } from "node:net";
import { afterEach, beforeEach, expect, onTestFinished, test, vi } from "vitest";
import { ZkConnection } from "../../src/zookeeper/connection.js";

// No time limit runs out unless a test moves the clock.
beforeEach(() => void vi.useFakeTimers({ toFake: ["setTimeout", "clearTimeout"] }));
afterEach(() => void vi.useRealTimers());

async function listen(onHandshake: (socket: Socket) => void) {
  const sockets: Socket[] = [];
  const server = createServer((socket) => {
    sockets.push(socket);
    socket.on("error", () => undefined).once("data", () => onHandshake(socket));
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => {
    server.close();
    for (const socket of sockets) socket.destroy();
  });
  return { server, sockets, address: `127.0.0.1:${(server.address() as AddressInfo).port}` };
}

test("connect: the client does not connect again by itself", async () => {
  const { address, sockets } = await listen((socket) => socket.end());
  await expect(ZkConnection.open(address)).rejects.toThrow("the connection was closed");
  expect([sockets.length, vi.getTimerCount()]).toEqual([1, 0]);
});

test("onSocketError: the cause of a failed connection is told", async () => {
  const { address, server } = await listen(() => undefined);
  await once(server.close(), "close");
  await expect(ZkConnection.open(address)).rejects.toThrow("ECONNREFUSED");
});

test("onSocketData: an answer that cannot be decoded ends the connection, and not the process", async () => {
  const { address } = await listen((socket) => socket.write(Buffer.from([0, 0, 0, 1, 0])));
  await expect(ZkConnection.open(address)).rejects.toThrow("its answer was not understood");
});

test("socket: a connection that is given up is closed", async () => {
  const closed: Promise<unknown>[] = [];
  const { address } = await listen((socket) => {
    closed.push(once(socket, "close"));
    vi.runOnlyPendingTimers();
  });
  await expect(ZkConnection.open(address)).rejects.toThrow("no answer in");
  expect(await Promise.all(closed)).toHaveLength(1);
});

test("connectTimeoutHandler: giving up on a socket that is still connecting leaves no timer behind", async () => {
  const { address } = await listen(() => undefined);
  const opening = ZkConnection.open(address);
  await new Promise((resolve) => process.nextTick(resolve));
  expect(vi.getTimerCount()).toBe(2);
  vi.advanceTimersToNextTimer();
  await expect(opening).rejects.toThrow("no answer in");
  expect(vi.getTimerCount()).toBe(0);
});
