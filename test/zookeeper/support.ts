import { once } from "node:events";
import { type AddressInfo, connect, createServer, type Socket } from "node:net";
import zookeeper from "node-zookeeper-client";
import { afterAll, beforeAll, onTestFinished } from "vitest";
import { parseZkUrl } from "../../src/zookeeper/address.js";
import { createNode, ignoreZkErrors } from "../../src/zookeeper/requests.js";
import { ZkSession } from "../../src/zookeeper/session.js";
import { startZooKeeper, type ZooKeeper } from "../support/zookeeper.js";

/** One server for the tests of a file. */
export function useZooKeeper(options?: Parameters<typeof startZooKeeper>[0]): () => ZooKeeper {
  let server: ZooKeeper;
  beforeAll(async () => {
    server = await startZooKeeper(options);
  });
  afterAll(() => server?.close());
  return () => server;
}

/** Direct access to the nodes under `url`. */
export function openNodes(url: string) {
  const address = parseZkUrl(url);
  const session = new ZkSession(address);
  onTestFinished(() => session.end());
  const open = [new zookeeper.ACL(zookeeper.Permission.ALL, new zookeeper.Id("world", "anyone"))];
  const make = (path: string, data: Buffer) =>
    session.send(createNode(path, data, open, zookeeper.CreateMode.PERSISTENT));
  async function put(name: string, data: string | Buffer): Promise<void> {
    const parts = `${address.path}/${name}`.split("/");
    for (let depth = 2; depth < parts.length; depth++) {
      await make(parts.slice(0, depth).join("/"), Buffer.alloc(0)).catch(ignoreZkErrors("NODE_EXISTS"));
    }
    await make(parts.join("/"), Buffer.from(data));
  }
  return { session, path: address.path, put };
}

type Fault = {
  /** The fault strikes the next request that holds this text. */
  readonly at: string;
  readonly lose: "request" | "answer" | "half the answer";
  /** Runs before the client learns that its connection is gone. */
  readonly meanwhile?: () => Promise<unknown>;
};

/** A network between a client and ZooKeeper that can fail. */
export async function startRelay(target: ZooKeeper, url: string) {
  const sockets = new Set<Socket>();
  let fault: Fault | undefined;
  let silent = false;
  const server = createServer((client) => {
    const upstream = connect(target.port, "127.0.0.1");
    let struck: Fault | undefined;
    for (const socket of [client, upstream]) {
      sockets.add(socket.setNoDelay());
      socket.on("error", () => undefined);
    }
    const cut = async () => {
      upstream.removeAllListeners("data").removeAllListeners("close").destroy();
      await struck?.meanwhile?.();
      client.end();
    };
    client.on("close", () => upstream.destroy());
    upstream.on("close", () => silent || client.destroy());
    client.on("data", (request) => {
      if (fault && request.includes(fault.at)) [struck, fault] = [fault, undefined];
      if (struck?.lose === "request") void cut();
      else if (!silent) upstream.write(request);
    });
    upstream.on("data", (answer) => {
      if (struck?.lose === "half the answer") client.write(answer.subarray(0, answer.length / 2));
      if (struck) void cut();
      else if (!silent) client.write(answer);
    });
  }).listen(0, "127.0.0.1");
  await once(server, "listening");
  onTestFinished(() => {
    server.close();
    for (const socket of sockets) socket.destroy();
  });
  const address = `127.0.0.1:${(server.address() as AddressInfo).port}`;
  return {
    server: address,
    url: url.replace(target.server, address),
    strike(next: Fault) {
      fault = next;
    },
    hasStruck: () => fault === undefined,
    /** Connections stay open, and nothing passes. */
    setSilent(value: boolean) {
      silent = value;
    },
  };
}
