import { setMaxListeners } from "node:events";
import pRetry from "p-retry";
import { getErrorMessage, OperationError } from "../common/errors.js";
import { type Auth, type Credentials, credentialsOf } from "./auth.js";
import { decodeBodyText, tryParseJson } from "./body.js";
import { baseOf, mayHoldCredentials, redirectTarget } from "./endpoints.js";
import {
  checkUrlAdvice,
  combineErrors,
  isHtml,
  leaderNotListed,
  RequestError,
  statusProblem,
  summariseErrorBody,
} from "./errors.js";
import { explainSchemaError, type JsonResponse } from "./response.js";
import { type RawRequest, type RawResponse, Transport, type TransportOptions } from "./transport.js";

export type { Auth };

export type HttpOptions = TransportOptions & {
  /** Called for each request, since discovery may name a new leader. */
  readonly endpoints: () => Promise<readonly URL[]>;
  readonly auth?: Auth;
  /** For reads: how many more rounds of the endpoints, and the wait before the first. It doubles, with jitter. */
  readonly retry?: { readonly retries: number; readonly delay: number };
  /** Called for each request to an endpoint that fails. */
  onError?(): void;
  /** Reads fail as soon as this aborts. Writes are left to finish. */
  readonly signal?: AbortSignal;
};

export type Request = {
  /** With its query, and escaped. */
  readonly path: string;
  readonly method?: RawRequest["method"];
  readonly body?: object;
  readonly maxBytes?: number;
  /** Ask this endpoint and no other. */
  readonly via?: URL;
};

/** What became of a write. `problem` is a general message for its status, where the caller has no better one. */
export type WriteResult =
  | { readonly result: "answered"; readonly response: JsonResponse; readonly problem: string }
  | { readonly result: "refused" | "unknown"; readonly message: string };

type Sender = Pick<Transport, "send" | "close">;
type Route = { readonly endpoint: URL; readonly endpoints: readonly URL[] };
type RoutedResponse = RawResponse & { readonly endpoint: URL; readonly url: URL };

const RETRY = { retries: 2, delay: 200 };
/** Several times what 10,000 busy agents take. */
const MAX_BYTES = 128 * 2 ** 20;
const SMALL_BODY = 2 ** 20;
const MAX_REDIRECTS = 5;

/** Talks to whichever server of one cluster answers. */
export class HttpClient {
  readonly #options: HttpOptions;
  readonly #transport: Sender;
  readonly #credentials?: Credentials;
  readonly #closing = new AbortController();
  /** The endpoint that last answered, which is asked first. */
  #preferred?: string;
  /** The last result of `endpoints`, so that a request for one endpoint needs no discovery. */
  #known: readonly URL[] = [];

  constructor(options: HttpOptions, transport: Sender = new Transport(options)) {
    this.#options = options;
    this.#transport = transport;
    const post = (url: URL, body: object) => this.#transport.send({ url, method: "POST", body, maxBytes: SMALL_BODY });
    this.#credentials = options.auth && credentialsOf(options.name, options.auth, post);
    setMaxListeners(0, this.#closing.signal);
  }

  /** The endpoint that is configured first. */
  async firstEndpoint(): Promise<URL> {
    return (await this.#endpoints())[0];
  }

  /** Reads JSON with a request that is safe to repeat. A status in `expected` is returned instead of thrown. */
  read(request: Request, expected: readonly number[] = []): Promise<JsonResponse> {
    return this.#readWithRetries(request, (raw) => {
      const response = this.#withJson(raw);
      if (expected.includes(raw.status) || (raw.status === 200 && response.json !== undefined)) return response;
      throw this.#unexpectedResponse(request, raw, "JSON");
    });
  }

  /** Like `read`, for JSON too large to parse in one piece. `parse` throws a `SyntaxError` if the body is not JSON. */
  readLarge<T>(request: Request, parse: (body: Buffer) => T): Promise<T> {
    return this.#readWithRetries(request, (raw) => {
      try {
        if (raw.status === 200) return parse(raw.body);
      } catch (error) {
        if (!(error instanceof SyntaxError)) throw explainSchemaError(error, this.#options.name, raw.url);
      }
      throw this.#unexpectedResponse(request, raw, "JSON");
    });
  }

  /** Sends a request that must take effect at most once. It tries the next endpoint only if this one never got it. */
  async write(request: Request): Promise<WriteResult> {
    const send = (route: Route) => this.#send({ maxBytes: SMALL_BODY, ...request }, route);
    try {
      const response = await this.#failOver(request, send, (failure) => failure.details.unsent === true);
      const problem = this.#unexpectedResponse(request, response, "the result").message;
      if (response.status >= 300) this.#options.onError?.();
      if (response.status >= 500) return { result: "unknown", message: problem };
      return { result: "answered", response: this.#withJson(response), problem };
    } catch (error) {
      // Any other error is from before the first request: there was no endpoint to ask.
      const sent = error instanceof RequestError && !error.details.unsent;
      return { result: sent ? "unknown" : "refused", message: getErrorMessage(error) };
    }
  }

  /** Opens an event stream, which ends quietly when `signal` aborts. */
  stream(path: string, signal: AbortSignal): Promise<AsyncIterable<Buffer>> {
    const open = async (route: Route) => {
      const response = await this.#send({ path, maxBytes: SMALL_BODY }, route, signal);
      if (response.stream === undefined) throw this.#unexpectedResponse({ path }, response, "an event stream");
      return response.stream;
    };
    return this.#abortable(signal, () => this.#failOver({ path }, open, () => true, signal));
  }

  /** Cuts off whatever is in flight. */
  async close(): Promise<void> {
    this.#closing.abort(new OperationError(`the connection to ${this.#options.name} was closed`));
    await this.#transport.close();
  }

  #readWithRetries<T>(request: Request, accept: (response: RoutedResponse) => T): Promise<T> {
    const { retries, delay } = this.#options.retry ?? RETRY;
    const ask = async (route: Route) => accept(await this.#send(request, route));
    return this.#abortable(this.#options.signal, () =>
      pRetry(() => this.#failOver(request, ask, () => true), {
        retries,
        minTimeout: delay,
        randomize: true,
        maxRetryTime: this.#options.timeout,
        shouldRetry: ({ error }) => error instanceof RequestError && error.details.transient === true,
        signal: this.#closing.signal,
      }),
    );
  }

  /** Discovery, connecting and logging in cannot be interrupted, so `work` is left behind for `close` to end. */
  #abortable<T>(signal: AbortSignal | undefined, work: () => Promise<T>): Promise<T> {
    return new Promise((resolve, reject) => {
      const stop = () => reject(new OperationError(`stopped before ${this.#options.name} had answered`));
      if (signal?.aborted) return stop();
      signal?.addEventListener("abort", stop);
      work()
        .finally(() => signal?.removeEventListener("abort", stop))
        .then(resolve, reject);
    });
  }

  async #endpoints(): Promise<readonly [URL, ...URL[]]> {
    const [first, ...others] = await this.#options.endpoints();
    if (first === undefined) throw new OperationError(`no server is known; ${checkUrlAdvice(this.#options.name)}`);
    this.#known = [first, ...others];
    return [first, ...others];
  }

  async #failOver<T>(
    { via }: Request,
    ask: (route: Route) => Promise<T>,
    mayTryNext: (failure: RequestError) => boolean,
    signal = this.#closing.signal,
  ): Promise<T> {
    this.#closing.signal.throwIfAborted();
    const endpoints = via ? [via, ...this.#known] : await this.#endpoints();
    const rank = (endpoint: URL) => (endpoint.href === this.#preferred ? 0 : 1);
    const failures: RequestError[] = [];
    for (const endpoint of via ? [via] : endpoints.toSorted((a, b) => rank(a) - rank(b))) {
      try {
        const result = await ask({ endpoint, endpoints });
        if (via === undefined) this.#preferred = endpoint.href;
        return result;
      } catch (error) {
        if (!signal.aborted) this.#options.onError?.();
        if (!(error instanceof RequestError)) throw error;
        failures.push(error);
        if (signal.aborted || !mayTryNext(error)) break;
      }
    }
    throw combineErrors(failures);
  }

  /** Follows redirects by hand, since who may see the credentials is decided at each step. */
  async #send(request: Request, route: Route, streamUntil?: AbortSignal): Promise<RoutedResponse> {
    const { name } = this.#options;
    const { method = "GET", body, maxBytes = MAX_BYTES } = request;
    const { endpoint, endpoints } = route;
    let url = new URL(baseOf(endpoint) + request.path);
    for (let redirects = 0; redirects <= MAX_REDIRECTS; redirects++) {
      const credentials = mayHoldCredentials(url, endpoints) ? this.#credentials : undefined;
      const response = await this.#sendWithCredentials(
        { url, method, body, maxBytes, streamUntil },
        endpoint,
        credentials,
      );
      if (response.status === 401 && credentials !== this.#credentials) {
        throw new RequestError(name, baseOf(endpoint), leaderNotListed(name, url));
      }
      const follow = [307, 308, ...(method === "GET" ? [301, 302, 303] : [])].includes(response.status);
      const next = follow && response.headers.location && redirectTarget(url, String(response.headers.location));
      if (!next) return { ...response, endpoint, url };
      url = next;
    }
    throw new RequestError(name, baseOf(endpoint), {
      problem: `redirects more than ${MAX_REDIRECTS} times`,
      fix: `it may be electing a leader; if this lasts, ${checkUrlAdvice(name)}`,
      transient: true,
      unsent: true,
    });
  }

  /** A request answered with 401 had no effect, so even a write may be sent again after a new login. */
  async #sendWithCredentials(request: RawRequest, endpoint: URL, credentials?: Credentials): Promise<RawResponse> {
    const authorization = await credentials?.header(endpoint).catch(rethrowAsUnsent);
    const response = await this.#transport.send({ ...request, authorization });
    if (response.status !== 401 || authorization === undefined || credentials?.discard === undefined) return response;
    credentials.discard(authorization);
    const renewed = await credentials.header(endpoint).catch(rethrowAsUnsent);
    return this.#transport.send({ ...request, authorization: renewed });
  }

  #withJson({ endpoint, url, status, headers, body }: RoutedResponse): JsonResponse {
    const text = decodeBodyText(body);
    return { serverName: this.#options.name, endpoint, url, status, headers, text, json: tryParseJson(text) };
  }

  #unexpectedResponse(
    { method = "GET" }: Request,
    { url, status, body }: RoutedResponse,
    wanted: string,
  ): RequestError {
    const { name } = this.#options;
    const text = decodeBodyText(body);
    const call = `${method} ${url.pathname}`;
    if (status >= 300) return new RequestError(name, url.origin, statusProblem(name, call, status, text));
    // Anything but a web page is left unquoted: JSON that was cut short may hold an app's secrets.
    const given = isHtml(text) ? `${summariseErrorBody(text)}, not ${wanted}` : `something other than ${wanted}`;
    const problem = `answered ${call} with ${given}`;
    return new RequestError(name, url.origin, { problem, fix: checkUrlAdvice(name), transient: !isHtml(text) });
  }
}

/** When a login fails, the request that waited for it has not been sent. */
function rethrowAsUnsent(error: unknown): never {
  throw error instanceof RequestError
    ? new RequestError(error.serverName, error.server, { ...error.details, unsent: true })
    : error;
}
