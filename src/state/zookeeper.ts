import { isDeepStrictEqual, promisify } from "node:util";
import { brotliCompress, brotliDecompress, constants } from "node:zlib";
import zookeeper, { type ACL } from "node-zookeeper-client";
import { OperationError } from "../common/errors.js";
import { formatSize } from "../common/units.js";
import type { ZkAddress } from "../zookeeper/address.js";
import { type ZkAuth, ZkServerError } from "../zookeeper/connection.js";
import {
  createNode,
  getData,
  ignoreZkErrors,
  type NodeData,
  nodeExists,
  type TransactionOp,
  transaction,
} from "../zookeeper/requests.js";
import { ZkSession } from "../zookeeper/session.js";
import { type LockAttempt, type StorageBackend, UnwritableStateError } from "./backend.js";
import { corruptStateError } from "./envelope.js";
import { createNodeLocker, type NodeLock } from "./zookeeper-lock.js";

/** A server closes the connection on a request of 1 MiB, paths and headers included. */
const MAX_NODE_BYTES = 1_000_000;
const MAX_TEXT_BYTES = 128 * 2 ** 20;

const OPEN_ACL = [new zookeeper.ACL(zookeeper.Permission.ALL, new zookeeper.Id("world", "anyone"))];
const CREATOR_ONLY_ACL = [new zookeeper.ACL(zookeeper.Permission.ALL, new zookeeper.Id("auth", ""))];

/** The text is compressed into `PATH/state`; `PATH/writers` holds the lock. */
export function zookeeperBackend(address: ZkAddress, auth?: ZkAuth): StorageBackend<NodeLock> {
  const session = new ZkSession(address, auth);
  const stateNode = `${address.path}/state`;
  const writersNode = `${address.path}/writers`;
  const documentName = `${address.url}/state`;
  const acl = auth ? CREATOR_ONLY_ACL : OPEN_ACL;
  const tryAcquire = createNodeLocker(session, writersNode, acl);

  const readNode = () => session.send(getData(stateNode)).catch(ignoreZkErrors("NO_NODE"));

  async function replace(before: NodeData | undefined, data: Buffer, writer?: NodeLock): Promise<boolean> {
    if (before === undefined) await ensurePath(session, address.path, acl);
    const write: TransactionOp = before
      ? { kind: "set", path: stateNode, data, version: before.version }
      : { kind: "create", path: stateNode, data, acl };
    const request = transaction(writer ? [{ kind: "check", path: writer.node }, write] : [write]);
    let attempts = 0;
    try {
      await session.send<void>((client, done) => {
        attempts += 1;
        request(client, done);
      });
      return true;
    } catch (error) {
      if (error instanceof OperationError && attempts > 0) throw unknownOutcomeError(error.message);
      ignoreZkErrors("BAD_VERSION", "NODE_EXISTS", "NO_NODE")(error);
    }
    if (attempts === 1) return false;

    // The retry may have failed because our first attempt succeeded, and its response was lost.
    const after = await readNode();
    if (after?.data.equals(data)) return true;
    if ((after?.version ?? -1) <= (before?.version ?? -1) + 1) return false;
    throw unknownOutcomeError("the connection was lost, and others have written since");
  }

  async function lock(): Promise<LockAttempt<NodeLock>> {
    await ensurePath(session, writersNode, acl);
    for (const node of auth ? [stateNode, writersNode] : []) await restrictOpenAcl(session, node);
    return tryAcquire();
  }

  function unknownOutcomeError(cause: string): OperationError {
    return new OperationError(`${documentName} may or may not have been updated: ${cause}`);
  }

  function rethrowExplained(operation: "read" | "write"): (error: unknown) => never {
    return (error) => {
      if (!(error instanceof ZkServerError)) throw error;
      const problem = `ZooKeeper refused to ${operation} ${address.url} (${error.code})`;
      if (error.code !== "NO_AUTH") throw new OperationError(problem);
      const message = `${problem}; ${auth ? "check" : "set"} zkAuth.user and zkAuth.passwordFile`;
      throw operation === "write" ? new UnwritableStateError(message) : new OperationError(message);
    };
  }

  return {
    location: address.url,
    documentName,
    async load() {
      const node = await readNode().catch(rethrowExplained("read"));
      return {
        text: node && (await decompress(node.data, documentName)),
        replace: async (text, writer) =>
          replace(node, await compress(text, documentName), writer).catch(rethrowExplained("write")),
      };
    },
    lock: () => lock().catch(rethrowExplained("write")),
    close: () => session.end(),
  };
}

/** Checks before it creates, since an administrator may have made the path under a parent that we cannot write. */
async function ensurePath(session: ZkSession, path: string, acl: ACL[]): Promise<void> {
  if (path === "" || (await session.send(nodeExists(path)))) return;
  await ensurePath(session, path.slice(0, path.lastIndexOf("/")), acl);
  await session
    .send(createNode(path, Buffer.alloc(0), acl, zookeeper.CreateMode.PERSISTENT))
    .catch(ignoreZkErrors("NODE_EXISTS"));
}

/** Restricts a node that was created before credentials were set. Any other ACL is an administrator's, and stays. */
async function restrictOpenAcl(session: ZkSession, path: string): Promise<void> {
  const current = await session
    .send<ACL[]>((client, done) => client.getACL(path, done))
    .catch(ignoreZkErrors("NO_NODE"));
  if (!isDeepStrictEqual(current, OPEN_ACL)) return;
  await session.send((client, done) => client.setACL(path, CREATOR_ONLY_ACL, done));
}

async function compress(text: string, name: string): Promise<Buffer> {
  const params = { [constants.BROTLI_PARAM_QUALITY]: 5, [constants.BROTLI_PARAM_LGWIN]: 24 };
  const size = Buffer.byteLength(text);
  const data = size <= MAX_TEXT_BYTES ? await promisify(brotliCompress)(text, { params }) : undefined;
  if (data && data.length <= MAX_NODE_BYTES) return data;
  throw new OperationError(
    `${formatSize(size)} of state does not compress into the 1 MB of a ZooKeeper node, so ${name} was not changed; ` +
      "keep the state in a directory, or split the descriptors between operators",
  );
}

async function decompress(data: Buffer, name: string): Promise<string> {
  try {
    return (await promisify(brotliDecompress)(data, { maxOutputLength: MAX_TEXT_BYTES })).toString();
  } catch {
    throw corruptStateError(name, "it does not decompress");
  }
}
