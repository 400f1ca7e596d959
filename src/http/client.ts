import { setMaxListeners } from "node:events";
import pRetry from "p-retry";
import { messageOf, OperationError } from "../common/errors.js";
import type { Answer } from "./answer.js";
import { type Auth, type Credentials, credentialsOf } from "./auth.js";
import { jsonIn } from "./body.js";
import { baseOf, mayHoldCredentials, redirectTarget } from "./endpoints.js";
import { addTheLeader, checkTheUrl, combined, Failure, isHtml, reasonIn, statusProblem } from "./failure.js";
import { type Exchange, type Reply, Transport, type TransportOptions } from "./transport.js";

export type { Auth };

export type HttpOptions = TransportOptions & {
  /** Asked again and again, since discovery may name a new leader. */
  readonly endpoints: () => Promise<readonly URL[]>;
  readonly auth?: Auth;
  /** For reads: how many more rounds of the endpoints, and the wait before the first. It doubles, with jitter. */
  readonly retry?: { readonly retries: number; readonly delay: number };
  /** Called for each request to an endpoint that fails. */
  onError?(): void;
  /** Once this aborts, nobody waits for a read any longer. Writes are left to finish. */
  readonly signal?: AbortSignal;
};

export type Request = {
  /** With its query, and escaped. */
  readonly path: string;
  readonly method?: Exchange["method"];
  readonly body?: object;
  readonly maxBytes?: number;
  /** Ask this endpoint and no other. */
  readonly via?: URL;
};

/** What became of a write. `problem` says what an error status means, for callers that know no better. */
export type WriteResult =
  | { readonly result: "answered"; readonly answer: Answer; readonly text: string; readonly problem: string }
  | { readonly result: "refused" | "unknown"; readonly message: string };

type Route = { readonly endpoint: URL; readonly endpoints: readonly URL[] };
type RawResponse = Reply & { readonly endpoint: URL; readonly url: URL };

const RETRY = { retries: 2, delay: 200 };
/** Several times what 10,000 busy agents take. */
const MAX_BYTES = 128 * 2 ** 20;
const SMALL_BODY = 2 ** 20;
const MAX_REDIRECTS = 5;

/** Talks to whichever server of one cluster answers. */
export class HttpClient {
  readonly #options: HttpOptions;
  readonly #transport: Transport;
  readonly #credentials?: Credentials;
  readonly #closing = new AbortController();
  /** The endpoint that last answered, which is asked first. */
  #preferred?: string;
  /** The last answer of `endpoints`, so that a request for one endpoint needs no discovery. */
  #known: readonly URL[] = [];

  constructor(options: HttpOptions) {
    this.#options = options;
    this.#transport = new Transport(options);
    const post = (url: URL, body: object) =>
      this.#transport.exchange({ url, method: "POST", body, maxBytes: SMALL_BODY });
    this.#credentials = options.auth && credentialsOf(options.name, options.auth, post);
    setMaxListeners(0, this.#closing.signal);
  }

  /** The endpoint that is configured first. */
  async firstEndpoint(): Promise<URL> {
    return (await this.#endpoints())[0];
  }

  /** JSON from a request that is safe to repeat. A status in `expected` is handed back instead of thrown. */
  read(request: Request, expected: readonly number[] = []): Promise<Answer> {
    const { retries, delay } = this.#options.retry ?? RETRY;
    const ask = async (route: Route) => {
      const arrival = await this.#send(request, route);
      const answer = this.#answerOf(arrival);
      if (expected.includes(arrival.status) || (arrival.status === 200 && answer.json !== undefined)) return answer;
      throw this.#unusable(request, arrival, "JSON");
    };
    return this.#until(this.#options.signal, () =>
      pRetry(() => this.#failOver(request, ask, () => true), {
        retries,
        minTimeout: delay,
        randomize: true,
        maxRetryTime: this.#options.timeout,
        shouldRetry: ({ error }) => error instanceof Failure && error.details.transient === true,
        signal: this.#closing.signal,
      }),
    );
  }

  /** Sends a request that must take effect at most once. It moves on only from an endpoint that never got it. */
  async write(request: Request): Promise<WriteResult> {
    const send = (route: Route) => this.#send({ maxBytes: SMALL_BODY, ...request }, route);
    try {
      const arrival = await this.#failOver(request, send, (failure) => failure.details.unsent === true);
      const problem = this.#unusable(request, arrival, "the result").message;
      if (arrival.status >= 300) this.#options.onError?.();
      if (arrival.status >= 500) return { result: "unknown", message: problem };
      return { result: "answered", answer: this.#answerOf(arrival), text: arrival.text, problem };
    } catch (error) {
      // Any other error is from before the first request: there was no endpoint to ask.
      const sent = error instanceof Failure && !error.details.unsent;
      return { result: sent ? "unknown" : "refused", message: messageOf(error) };
    }
  }

  /** Opens an event stream, which ends quietly when `signal` aborts. */
  stream(path: string, signal: AbortSignal): Promise<AsyncIterable<Buffer>> {
    const open = async (route: Route) => {
      const arrival = await this.#send({ path, maxBytes: SMALL_BODY }, route, signal);
      if (arrival.stream === undefined) throw this.#unusable({ path }, arrival, "an event stream");
      return arrival.stream;
    };
    return this.#until(signal, () => this.#failOver({ path }, open, () => true, signal));
  }

  /** Cuts off whatever is in flight. */
  async close(): Promise<void> {
    this.#closing.abort(new OperationError(`the connection to ${this.#options.name} was closed`));
    await this.#transport.close();
  }

  /** Discovery, connecting and logging in cannot be interrupted, so `work` is left behind for `close` to end. */
  #until<T>(signal: AbortSignal | undefined, work: () => Promise<T>): Promise<T> {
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
    if (first === undefined) throw new OperationError(`no server is known; ${checkTheUrl(this.#options.name)}`);
    this.#known = [first, ...others];
    return [first, ...others];
  }

  async #failOver<T>(
    { via }: Request,
    ask: (route: Route) => Promise<T>,
    mayMoveOn: (failure: Failure) => boolean,
    signal = this.#closing.signal,
  ): Promise<T> {
    this.#closing.signal.throwIfAborted();
    const endpoints = via ? [via, ...this.#known] : await this.#endpoints();
    const rank = (endpoint: URL) => (endpoint.href === this.#preferred ? 0 : 1);
    const failures: Failure[] = [];
    for (const endpoint of via ? [via] : endpoints.toSorted((a, b) => rank(a) - rank(b))) {
      try {
        const result = await ask({ endpoint, endpoints });
        if (via === undefined) this.#preferred = endpoint.href;
        return result;
      } catch (error) {
        if (!signal.aborted) this.#options.onError?.();
        if (!(error instanceof Failure)) throw error;
        failures.push(error);
        if (signal.aborted || !mayMoveOn(error)) break;
      }
    }
    throw combined(failures);
  }

  /** Follows redirects by hand, since who may see the credentials is decided at each step. */
  async #send(request: Request, route: Route, streamUntil?: AbortSignal): Promise<RawResponse> {
    const { name } = this.#options;
    const { method = "GET", body, maxBytes = MAX_BYTES } = request;
    const { endpoint, endpoints } = route;
    let url = new URL(baseOf(endpoint) + request.path);
    for (let redirects = 0; redirects <= MAX_REDIRECTS; redirects++) {
      const credentials = mayHoldCredentials(url, endpoints) ? this.#credentials : undefined;
      const reply = await this.#authorised({ url, method, body, maxBytes, streamUntil }, endpoint, credentials);
      if (reply.status === 401 && credentials !== this.#credentials) {
        throw new Failure(name, baseOf(endpoint), addTheLeader(name, url));
      }
      const follow = [307, 308, ...(method === "GET" ? [301, 302, 303] : [])].includes(reply.status);
      const next = follow && reply.headers.location && redirectTarget(url, String(reply.headers.location));
      if (!next) return { ...reply, endpoint, url };
      url = next;
    }
    throw new Failure(name, baseOf(endpoint), {
      problem: `redirects more than ${MAX_REDIRECTS} times`,
      fix: `it may be electing a leader; if this lasts, ${checkTheUrl(name)}`,
      transient: true,
      unsent: true,
    });
  }

  /** A request answered with 401 had no effect, so even a write may be sent again after a new login. */
  async #authorised(exchange: Exchange, endpoint: URL, credentials?: Credentials): Promise<Reply> {
    const authorization = await credentials?.header(endpoint).catch(beforeSending);
    const reply = await this.#transport.exchange({ ...exchange, authorization });
    if (reply.status !== 401 || authorization === undefined || credentials?.discard === undefined) return reply;
    credentials.discard(authorization);
    const renewed = await credentials.header(endpoint).catch(beforeSending);
    return this.#transport.exchange({ ...exchange, authorization: renewed });
  }

  #answerOf({ endpoint, url, status, headers, text }: RawResponse): Answer {
    return { service: this.#options.name, endpoint, url, status, headers, text, json: jsonIn(text) };
  }

  #unusable({ method = "GET" }: Request, { url, status, text }: RawResponse, wanted: string): Failure {
    const { name } = this.#options;
    const call = `${method} ${url.pathname}`;
    if (status >= 300) return new Failure(name, url.origin, statusProblem(name, call, status, text));
    // Anything but a web page is left unquoted: JSON that was cut short may hold an app's secrets.
    const given = isHtml(text) ? `${reasonIn(text)}, not ${wanted}` : `something other than ${wanted}`;
    const problem = `answered ${call} with ${given}`;
    return new Failure(name, url.origin, { problem, fix: checkTheUrl(name), transient: !isHtml(text) });
  }
}

/** However a login fails, the request that waited for it has not left. */
function beforeSending(error: unknown): never {
  throw error instanceof Failure ? new Failure(error.service, error.server, { ...error.details, unsent: true }) : error;
}
