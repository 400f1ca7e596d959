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
 * ZooKeeper's usual lock recipe: contenders create ephemeral, sequential children of `parent`, and the lowest holds the
 * lock. A name is never used twice, so if a node still exists, its creator has held the lock all along.
 */
export function createNodeLocker(session: ZkSession, parent: string, acl: ACL[]): () => Promise<LockAttempt<NodeLock>> {
  const ourPrefix = `${parent}/${randomUUID()}-`;
  let held: string | undefined;

  /** A lost response or an abandoned session can leave a node of ours, which would block everyone, us included. */
  async function contenders(): Promise<string[]> {
    const nodes = sortBySequence(await session.send(getChildren(parent))).map((name) => `${parent}/${name}`);
    const leftovers = nodes.filter((node) => node.startsWith(ourPrefix) && node !== held);
    for (const leftover of leftovers) await session.send(removeNode(leftover)).catch(ignoreZkErrors("NO_NODE"));
    return nodes.filter((node) => !leftovers.includes(node));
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

  async function tryAcquire(): Promise<LockAttempt<NodeLock>> {
    const [first] = await contenders();
    if (first !== undefined) {
      const holder = await session.send(getData(first)).catch(ignoreZkErrors("NO_NODE"));
      return holder ? { held: false, holder: holder.data.toString().slice(0, 200) } : tryAcquire();
    }
    const holderName = Buffer.from(`process ${process.pid} on ${hostname()}`);
    const node = await session.send(createNode(ourPrefix, holderName, acl, zookeeper.CreateMode.EPHEMERAL_SEQUENTIAL));
    held = node;
    if ((await contenders())[0] === node) {
      return { held: true, lock: { node, confirm: () => confirm(node), release: () => release(node) } };
    }
    await release(node);
    return tryAcquire();
  }

  return async () => {
    const before = held;
    try {
      return await tryAcquire();
    } catch (error) {
      // If this session were resumed, it could keep alive a node that holds the lock without anybody knowing.
      if (before === undefined) {
        held = undefined;
        await session.end();
      }
      throw error;
    }
  };
}
