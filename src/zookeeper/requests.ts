import type { ACL } from "node-zookeeper-client";
import { type ZkRequest, ZkServerError } from "./connection.js";

export type NodeData = { readonly data: Buffer; readonly version: number };

export function getData(path: string): ZkRequest<NodeData> {
  return (client, done) =>
    client.getData(path, (error, data, stat) => done(error, { data: data ?? Buffer.alloc(0), version: stat?.version }));
}

export function nodeExists(path: string): ZkRequest<boolean> {
  return (client, done) => client.exists(path, (error, stat) => done(error, Boolean(stat)));
}

export function getChildren(path: string): ZkRequest<string[]> {
  return (client, done) => client.getChildren(path, done);
}

/** Gives the path that was made, which for a sequential node ends in its number. */
export function createNode(path: string, data: Buffer, acl: ACL[], mode: number): ZkRequest<string> {
  return (client, done) => client.create(path, data, acl, mode, done);
}

export function removeNode(path: string): ZkRequest<void> {
  return (client, done) => client.remove(path, (error) => done(error));
}

export type TransactionOp =
  | { readonly kind: "check"; readonly path: string }
  | { readonly kind: "create"; readonly path: string; readonly data: Buffer; readonly acl: ACL[] }
  | { readonly kind: "set"; readonly path: string; readonly data: Buffer; readonly version: number };

/** All the steps or none. Unlike a read, it passes through the ensemble's leader, so it never sees the past. */
export function transaction(steps: readonly TransactionOp[]): ZkRequest<void> {
  return (client, done) => {
    const multi = client.transaction();
    for (const step of steps) {
      if (step.kind === "check") multi.check(step.path);
      else if (step.kind === "create") multi.create(step.path, step.data, step.acl);
      // Written past `setData`, which takes version 0 to mean any version.
      else Reflect.get(multi.setData(step.path, step.data), "ops").at(-1).version = step.version;
    }
    multi.commit((error) => done(error));
  };
}

/** For `catch`: these answers give `undefined`. */
export function ignoreZkErrors(...codes: string[]): (error: unknown) => undefined {
  return (error) => {
    if (error instanceof ZkServerError && codes.includes(error.code)) return undefined;
    throw error;
  };
}

/** Children come unsorted; a sequential node's name ends in ten digits. */
export function sortBySequence(names: readonly string[]): string[] {
  return names.filter((name) => /\d{10}$/.test(name)).sort((a, b) => Number(a.slice(-10)) - Number(b.slice(-10)));
}
