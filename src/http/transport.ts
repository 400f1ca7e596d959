import type { IncomingHttpHeaders } from "node:http";
import type { Readable } from "node:stream";
import { createSecureContext, type SecureContext } from "node:tls";
import { Agent, type Dispatcher, Pool } from "undici";
import { getErrorCode, getErrorMessage, UsageError } from "../common/errors.js";
import { formatDuration, formatSize, SECOND } from "../common/units.js";
import { readBody } from "./body.js";
import { checkUrlAdvice, networkProblem, RequestError, type ServerName } from "./errors.js";
import { type Proxies, proxyAgent } from "./proxy.js";

export type TransportOptions = {
  readonly name: ServerName;
  /** PEM. `ca` replaces the system's authorities. */
  readonly tls?: { readonly ca?: string; readonly cert?: string; readonly key?: string };
  readonly proxies?: Proxies;
  /** For one request, from connecting to the last byte. */
  readonly timeout: number;
  /** How long a stream may be silent. Marathon sends a blank line every ten seconds. */
  readonly streamSilence?: number;
  /** Used in place of real connections. It stays open when the client closes. */
  readonly dispatcher?: Dispatcher;
};

export type RawRequest = {
  readonly url: URL;
  readonly method: "GET" | "POST" | "PUT" | "PATCH" | "DELETE";
  readonly body?: object;
  readonly authorization?: string;
  readonly maxBytes: number;
  /** Asks for an event stream, which lasts until this aborts. */
  readonly streamUntil?: AbortSignal;
};

export type RawResponse = {
  readonly status: number;
  readonly headers: IncomingHttpHeaders;
  readonly body: Buffer;
  /** In place of the body, where an event stream was asked for and given. */
  readonly stream?: AsyncIterable<Buffer>;
};

const EMPTY = Buffer.alloc(0);
const EVENT_STREAM = "text/event-stream";
const STREAM_IDLE_TIMEOUT = 45 * SECOND;
const MAX_CONNECT_TIME = 5 * SECOND;
const MAX_ERROR_BYTES = 2 ** 20;
const MAX_TIMER_DELAY = 2 ** 31 - 1;

/** One request to one URL, within limits of time and size. Whatever goes wrong is thrown as a `RequestError`. */
export class Transport {
  readonly #options: TransportOptions;
  readonly #dispatcher: Dispatcher;
  /** Errors from before a connection was established, when no byte of a request had been sent. */
  readonly #connectErrors = new WeakSet<object>();

  constructor(options: TransportOptions) {
    this.#options = options;
    this.#dispatcher = options.dispatcher ?? this.#newAgent();
  }

  async send(request: RawRequest): Promise<RawResponse> {
    const { url, streamUntil } = request;
    const controller = new AbortController();
    const stop = () => controller.abort();
    const timer = setTimeout(stop, Math.min(this.#options.timeout, MAX_TIMER_DELAY));
    streamUntil?.addEventListener("abort", stop);
    if (streamUntil?.aborted) stop();
    try {
      const { statusCode: status, headers, body } = await this.#request(request, controller.signal);
      if (streamUntil && status === 200 && String(headers["content-type"]).startsWith(EVENT_STREAM)) {
        // The reader of the stream gets its errors. Without this listener, an error before then would end the process.
        body.on("error", () => {});
        return { status, headers, body: EMPTY, stream: this.#chunksOf(url, body, streamUntil) };
      }
      const maxBytes = status < 300 ? request.maxBytes : MAX_ERROR_BYTES;
      const bytes = await readBody(body, headers["content-encoding"] === "gzip", maxBytes);
      if (bytes !== undefined || status >= 300) return { status, headers, body: bytes ?? EMPTY };
      throw new RequestError(this.#options.name, url.origin, {
        problem: `answered ${url.pathname} with more than the limit of ${formatSize(maxBytes)}`,
        fix: checkUrlAdvice(this.#options.name),
      });
    } catch (error) {
      throw error instanceof RequestError ? error : this.#requestError(url, error, controller.signal.aborted);
    } finally {
      clearTimeout(timer);
      streamUntil?.removeEventListener("abort", stop);
    }
  }

  async close(): Promise<void> {
    if (this.#options.dispatcher === undefined) await this.#dispatcher.destroy();
  }

  #request({ url, method, body, authorization, streamUntil }: RawRequest, signal: AbortSignal) {
    return this.#dispatcher.request({
      origin: url.origin,
      path: url.pathname + url.search,
      method,
      headers: {
        "user-agent": "shuffle-operator",
        ...(streamUntil ? { accept: EVENT_STREAM } : { accept: "application/json", "accept-encoding": "gzip" }),
        // Mesos refuses this type if it has a charset.
        ...(method !== "GET" && { "content-type": "application/json" }),
        ...(authorization !== undefined && { authorization }),
      },
      // A string is sent with its Content-Length. A standby Marathon would forward a chunked body as empty.
      body: body && JSON.stringify(body),
      signal,
      headersTimeout: 0,
      bodyTimeout: streamUntil ? this.#streamIdleTimeout() : 0,
    });
  }

  async *#chunksOf(url: URL, body: Readable, until: AbortSignal): AsyncIterable<Buffer> {
    const stop = () => body.destroy();
    until.addEventListener("abort", stop);
    try {
      if (!until.aborted) yield* body;
    } catch (error) {
      if (!until.aborted) throw this.#requestError(url, error, false);
    } finally {
      until.removeEventListener("abort", stop);
      body.destroy();
    }
  }

  #requestError(url: URL, error: unknown, timedOut: boolean): RequestError {
    const { name, timeout, proxies } = this.#options;
    const unsent = getErrorCode(error) === "ECONNREFUSED" || (error instanceof Error && this.#connectErrors.has(error));
    const slow = (problem: string) => ({ problem, fix: "check its load and the network to it", transient: true });
    if (getErrorCode(error) === "UND_ERR_BODY_TIMEOUT") {
      return new RequestError(name, url.origin, slow(`was silent for ${formatDuration(this.#streamIdleTimeout())}`));
    }
    if (timedOut && !unsent) {
      return new RequestError(
        name,
        url.origin,
        slow(`did not answer ${url.pathname} within ${formatDuration(timeout)}`),
      );
    }
    const details = networkProblem(name, error, unsent);
    const fix = proxies ? `${details.fix}, and also HTTP_PROXY, HTTPS_PROXY and NO_PROXY` : details.fix;
    return new RequestError(name, url.origin, { ...details, fix });
  }

  #streamIdleTimeout(): number {
    return this.#options.streamSilence ?? STREAM_IDLE_TIMEOUT;
  }

  #newAgent(): Dispatcher {
    // An abort does not interrupt connecting, so that has a limit of its own.
    const timeout = Math.min(this.#options.timeout, MAX_CONNECT_TIME);
    const options = {
      connect: { timeout, secureContext: secureContextOf(this.#options) },
      factory: (origin: string | URL, own: object) =>
        new Pool(origin, own).on("connectionError", (_origin, _targets, error) => this.#connectErrors.add(error)),
    };
    const { proxies } = this.#options;
    return proxies ? proxyAgent(proxies, options, timeout) : new Agent(options);
  }
}

function secureContextOf({ name, tls }: TransportOptions): SecureContext | undefined {
  if (tls === undefined) return undefined;
  // Node takes any text as a CA, and then trusts nobody.
  if (tls.ca !== undefined && !/-----BEGIN (TRUSTED )?CERTIFICATE-----/.test(tls.ca)) {
    throw new UsageError(`the CA file for ${name} holds no certificate in PEM form`);
  }
  if ((tls.cert === undefined) !== (tls.key === undefined)) {
    throw new UsageError(`a client certificate for ${name} needs both the certificate and its key`);
  }
  try {
    return createSecureContext(tls);
  } catch (error) {
    throw new UsageError(
      `the client certificate and key for ${name} are not a pair in PEM form (${getErrorMessage(error)})`,
    );
  }
}
