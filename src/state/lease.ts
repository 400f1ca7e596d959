import type { ZkAddress } from "../zookeeper/address.js";
import type { ZkAuth } from "../zookeeper/connection.js";
import type { LockAttempt } from "./backend.js";
import { zookeeperBackend } from "./zookeeper.js";

/** The lock that the leading daemon keeps between passes. Closing gives it up. */
export type Lease = { lock(): Promise<LockAttempt>; close(): Promise<void> };

/**
 * The lease is stored beside the state. It is not the state's own lock, which commands need between a daemon's passes.
 */
export function zookeeperLease(state: ZkAddress, auth?: ZkAuth): Lease {
  return zookeeperBackend({ ...state, path: `${state.path}/leader`, url: `${state.url}/leader` }, auth);
}
