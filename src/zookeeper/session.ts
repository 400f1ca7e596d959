import pRetry from "p-retry";
import { OperationError } from "../common/errors.js";
import { SECOND } from "../common/units.js";
import type { ZkAddress } from "./address.js";
import {
  ConnectionLostError,
  SessionExpiredError,
  type SessionKey,
  type ZkAuth,
  ZkConnection,
  type ZkRequest,
} from "./connection.js";

/** Long enough for an ensemble to elect a leader. */
const MAX_RETRY_TIME = 10 * SECOND;

/** A session with an ensemble. It connects on demand, resumes after a lost connection, and starts anew once expired. */
export class ZkSession {
  readonly #address: ZkAddress;
  readonly #auth?: ZkAuth;
  #connection?: ZkConnection;
  #connecting?: Promise<ZkConnection>;
  #key?: SessionKey;
  #nextServer: number;

  constructor(address: ZkAddress, auth?: ZkAuth) {
    this.#address = address;
    this.#auth = auth;
    this.#nextServer = Math.floor(Math.random() * address.servers.length);
  }

  /**
   * Sends `request` again after a lost connection, so it must be safe to repeat. Fails with `ZkServerError` or
   * `OperationError`.
   */
  async send<T>(request: ZkRequest<T>): Promise<T> {
    const { servers, url } = this.#address;
    const started = performance.now();
    try {
      return await pRetry(async () => (await this.#openConnection()).send(request), {
        retries: Number.POSITIVE_INFINITY,
        minTimeout: 20,
        maxTimeout: SECOND / 2,
        randomize: true,
        shouldRetry: ({ error, attemptNumber }) =>
          error instanceof ConnectionLostError &&
          (performance.now() - started < MAX_RETRY_TIME || attemptNumber < servers.length),
      });
    } catch (error) {
      if (!(error instanceof ConnectionLostError)) throw error;
      throw new OperationError(
        `cannot reach ZooKeeper at ${url}: ${error.message}; check the address, and that the ensemble has a quorum`,
      );
    }
  }

  /** ZooKeeper removes the session's ephemeral nodes: now if it can be told, or else on expiry. A later `send` starts anew. */
  async end(): Promise<void> {
    await this.#connecting?.catch(() => undefined);
    const connection = this.#connection;
    this.#connection = undefined;
    this.#key = undefined;
    await connection?.close();
  }

  async #openConnection(): Promise<ZkConnection> {
    if (this.#connection?.isOpen) return this.#connection;
    this.#connecting ??= this.#connect().finally(() => {
      this.#connecting = undefined;
    });
    return this.#connecting;
  }

  async #connect(): Promise<ZkConnection> {
    const { servers } = this.#address;
    const server = servers[this.#nextServer++ % servers.length] ?? "";
    try {
      this.#connection = await ZkConnection.open(server, this.#auth, this.#key);
      this.#key = this.#connection.key;
      return this.#connection;
    } catch (error) {
      if (error instanceof SessionExpiredError) this.#key = undefined;
      throw error;
    }
  }
}
