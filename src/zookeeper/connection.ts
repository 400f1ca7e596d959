import type { Socket } from "node:net";
import zookeeper, { type Client } from "node-zookeeper-client";
import { getErrorCode } from "../common/errors.js";
import { formatDuration, SECOND } from "../common/units.js";

export type ZkAuth = { readonly user: string; readonly password: string };

/** What is needed to resume a session over another connection. */
export type SessionKey = { readonly sessionId: Buffer; readonly sessionPassword: Buffer };

export type ZkRequest<T> = (client: Client, done: (error: unknown, result: T) => void) => void;

/** The request may or may not have been carried out. */
export class ConnectionLostError extends Error {}

export class SessionExpiredError extends ConnectionLostError {}

/** An error code from the server, such as `NO_NODE`. Nothing was changed. */
export class ZkServerError extends Error {
  constructor(readonly code: string) {
    super(code);
  }
}

/** The same as the default of Mesos and Marathon. A dead writer's lock lasts this long. */
const SESSION_TIMEOUT = 10 * SECOND;
const HANDSHAKE_TIMEOUT = 3 * SECOND;
const RESPONSE_TIMEOUT = 6 * SECOND;
const CLOSE_TIMEOUT = SECOND;

/** The private parts of the client. test/zookeeper/connection.test.ts fails if one of them changes. */
type ClientInternals = {
  connect(): void;
  onSocketData(data: Buffer): void;
  onSocketError(error: Error): void;
  socket?: Socket;
  connectTimeoutHandler?: NodeJS.Timeout;
};

/**
 * One TCP connection to one server.
 *
 * The client's own reconnection is switched off. It has no time limit once a socket is open, reads a new socket on
 * from the middle of the old one's last answer, sends waiting requests ahead of the credentials, and cannot be stopped.
 */
export class ZkConnection {
  readonly #client: Client;
  readonly #internals: ClientInternals;
  readonly #pendingRequests = new Set<(error: ConnectionLostError) => void>();
  #closeError?: ConnectionLostError;

  static async open(server: string, auth?: ZkAuth, key?: SessionKey): Promise<ZkConnection> {
    const connection = new ZkConnection(server, auth, key);
    await connection.send<void>((client, done) => client.once("connected", () => done(null)), HANDSHAKE_TIMEOUT);
    // An idle session must not keep the process alive. A request's timer does.
    connection.#internals.socket?.unref();
    return connection;
  }

  private constructor(server: string, auth?: ZkAuth, key?: SessionKey) {
    const client = zookeeper.createClient(server, { sessionTimeout: SESSION_TIMEOUT, ...key });
    const internals: ClientInternals = Reflect.get(client, "connectionManager");
    this.#client = client;
    this.#internals = internals;
    if (auth) client.addAuthInfo("digest", Buffer.from(`${auth.user}:${auth.password}`));
    client.on("expired", () => this.#closeWith(new SessionExpiredError("the session expired")));
    client.on("authenticationFailed", () => this.#drop("it refused the credentials"));
    client.connect();

    const { onSocketData } = internals;
    internals.connect = () => this.#drop();
    internals.onSocketError = (error) => this.#drop(getErrorCode(error) ?? error.message);
    internals.onSocketData = (data) => {
      try {
        onSocketData.call(internals, data);
      } catch {
        this.#drop("its answer was not understood");
      }
    };
  }

  get isOpen(): boolean {
    return this.#closeError === undefined;
  }

  get key(): SessionKey {
    return { sessionId: this.#client.getSessionId(), sessionPassword: this.#client.getSessionPassword() };
  }

  /** Fails with `ZkServerError` or `ConnectionLostError`. */
  send<T>(request: ZkRequest<T>, timeout = RESPONSE_TIMEOUT): Promise<T> {
    if (this.#closeError) return Promise.reject(this.#closeError);
    const timer = setTimeout(() => this.#drop(`no answer in ${formatDuration(timeout)}`), timeout);
    let rejectRequest: (error: ConnectionLostError) => void;
    return new Promise<T>((resolve, reject) => {
      rejectRequest = reject;
      this.#pendingRequests.add(reject);
      request(this.#client, (error, result) => {
        const code = error instanceof Error ? error.name : undefined;
        if (code === undefined) resolve(result);
        else if (code === "SESSION_EXPIRED") this.#closeWith(new SessionExpiredError("the session expired"));
        else if (code === "CONNECTION_LOSS" || code === "OPERATION_TIMEOUT") this.#drop();
        else reject(new ZkServerError(code));
      });
    }).finally(() => {
      clearTimeout(timer);
      this.#pendingRequests.delete(rejectRequest);
    });
  }

  /** Ends the session too, and with it its ephemeral nodes. */
  async close(): Promise<void> {
    const closeSession: ZkRequest<void> = (client, done) => client.once("disconnected", () => done(null)).close();
    await this.send(closeSession, CLOSE_TIMEOUT).catch(() => undefined);
    this.#drop();
  }

  #drop(cause = "the connection was closed"): void {
    this.#closeWith(new ConnectionLostError(cause));
  }

  #closeWith(error: ConnectionLostError): void {
    this.#closeError ??= error;
    clearTimeout(this.#internals.connectTimeoutHandler);
    this.#internals.socket?.destroy();
    for (const rejectRequest of this.#pendingRequests) rejectRequest(this.#closeError);
  }
}
