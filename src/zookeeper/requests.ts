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

/** Returns the path that was created, which for a sequential node ends in its number. */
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

/**
 * Applies all the operations or none. Unlike a read, it goes through the ensemble's leader, so it sees no stale data.
 */
export function transaction(ops: readonly TransactionOp[]): ZkRequest<void> {
  return (client, done) => {
    const multi = client.transaction();
    for (const op of ops) {
      if (op.kind === "check") multi.check(op.path);
      else if (op.kind === "create") multi.create(op.path, op.data, op.acl);
      // The version is set directly, since `setData` takes version 0 to mean any version.
      else Reflect.get(multi.setData(op.path, op.data), "ops").at(-1).version = op.version;
    }
    multi.commit((error) => done(error));
  };
}

/** For `catch`: these error codes give `undefined`. */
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
