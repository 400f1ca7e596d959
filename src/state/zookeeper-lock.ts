import { randomUUID } from "node:crypto";
import { hostname } from "node:os";
import zookeeper, { type ACL } from "node-zookeeper-client";
import {
  createNode,
  getChildren,
  getData,
  ignoreZkErrors,
  removeNode,
  sortBySequence,
  transaction,
} from "../zookeeper/requests.js";
import type { ZkSession } from "../zookeeper/session.js";
import type { LockAttempt, WriterLock } from "./backend.js";

export type NodeLock = WriterLock & { readonly node: string };

/**
 * Contenders make ephemeral, numbered children of `parent`, and the lowest holds the lock. A name is never used twice,
 * so that a node still exists proves that its maker has held the lock all along.
 */
export function createNodeLocker(session: ZkSession, parent: string, acl: ACL[]): () => Promise<LockAttempt<NodeLock>> {
  const ourPrefix = `${parent}/${randomUUID()}-`;
  let held: string | undefined;

  /** A lost answer or an abandoned session can leave a node of ours, which would shut out everyone, us included. */
  async function contenders(): Promise<string[]> {
    const nodes = sortBySequence(await session.send(getChildren(parent))).map((name) => `${parent}/${name}`);
    const strays = nodes.filter((node) => node.startsWith(ourPrefix) && node !== held);
    for (const stray of strays) await session.send(removeNode(stray)).catch(ignoreZkErrors("NO_NODE"));
    return nodes.filter((node) => !strays.includes(node));
  }

  async function release(node: string): Promise<void> {
    if (held !== node) return;
    held = undefined;
    await session
      .send(removeNode(node))
      .catch(ignoreZkErrors("NO_NODE"))
      .catch(() => session.end());
  }

  async function confirm(node: string): Promise<boolean> {
    if (held !== node) return false;
    return session.send(transaction([{ kind: "check", path: node }])).then(
      () => true,
      () => false,
    );
  }

  async function contend(): Promise<LockAttempt<NodeLock>> {
    const [first] = await contenders();
    if (first !== undefined) {
      const holder = await session.send(getData(first)).catch(ignoreZkErrors("NO_NODE"));
      return holder ? { held: false, holder: holder.data.toString().slice(0, 200) } : contend();
    }
    const us = Buffer.from(`process ${process.pid} on ${hostname()}`);
    const node = await session.send(createNode(ourPrefix, us, acl, zookeeper.CreateMode.EPHEMERAL_SEQUENTIAL));
    held = node;
    if ((await contenders())[0] === node) {
      return { held: true, lock: { node, confirm: () => confirm(node), release: () => release(node) } };
    }
    await release(node);
    return contend();
  }

  return async () => {
    const before = held;
    try {
      return await contend();
    } catch (error) {
      // Resumed, this session would keep alive a node that nobody knows to be the lock.
      if (before === undefined) {
        held = undefined;
        await session.end();
      }
      throw error;
    }
  };
}
