export type Headers = Readonly<Record<string, string | undefined>>;

/** Header names are in lower case, and `path` includes the query. */
export type Request = {
  readonly method: string;
  readonly path: string;
  readonly headers: Headers;
  readonly body: string;
};

export type Listener = { write(chunk: string): void; end(): void };

export type Reply = {
  readonly status: number;
  readonly headers: Readonly<Record<string, string>>;
  readonly body: string;
  /** The connection breaks after `body`, with more still promised. */
  readonly cutShort?: boolean;
  /** The body goes on, as an event stream does. Returns the function that hangs up. */
  readonly stream?: (listener: Listener) => () => void;
};

/** `refused`: nothing listens there. `dropped`: the connection breaks with no answer. */
export type Answer = Reply | "refused" | "dropped";

export type Handler = (request: Request) => Answer;

export const json = (status: number, body: unknown, headers: Reply["headers"] = {}): Reply => ({
  status,
  headers: { "content-type": "application/json", ...headers },
  body: JSON.stringify(body),
});

export const text = (status: number, body: string, headers: Reply["headers"] = {}): Reply => ({
  status,
  headers: body ? { "content-type": "text/plain; charset=utf-8", ...headers } : headers,
  body,
});

export const errorPage = (status: number, reason: string): Reply => ({
  status,
  headers: { "content-type": "text/html;charset=iso-8859-1" },
  body: `<html>\n<head><title>Error ${status} ${reason}</title></head>\n<body><h2>HTTP ERROR ${status}</h2><pre>${reason}</pre></body>\n</html>\n`,
});

export const urlOf = (request: Request) => new URL(`http://simulator${request.path}`);

export function parseJson(body: string): unknown {
  try {
    return JSON.parse(body);
  } catch {
    return undefined;
  }
}

/** `credentials` is `user:password`; without any, everybody is let in. */
export const isAuthorised = (request: Request, credentials: string | undefined) =>
  credentials === undefined || request.headers.authorization === `Basic ${Buffer.from(credentials).toString("base64")}`;
