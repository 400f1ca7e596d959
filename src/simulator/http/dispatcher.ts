import { Dispatcher, errors } from "undici";
import type { Answer, Handler, Headers } from "./message.js";

function headersOf(given: Dispatcher.DispatchOptions["headers"]): Headers {
  const pairs = Array.isArray(given)
    ? given.flatMap((name, index) => (index % 2 === 0 ? [[name, given[index + 1]]] : []))
    : Object.entries(given ?? {});
  return Object.fromEntries(pairs.map(([name, value]) => [String(name).toLowerCase(), value?.toString()]));
}

/** Carries undici's requests straight to the handlers, with no sockets. Bodies must be strings or buffers. */
export class InProcessDispatcher extends Dispatcher {
  /** By `host:port`. Any other address refuses the connection. */
  constructor(private readonly handlers: ReadonlyMap<string, Handler>) {
    super();
  }

  override dispatch(options: Dispatcher.DispatchOptions, client: Dispatcher.DispatchHandlers): boolean {
    const { host } = new URL(options.origin ?? "");
    const { method, path } = options;
    const request = { method, path, headers: headersOf(options.headers), body: options.body?.toString() ?? "" };
    queueMicrotask(() => deliver(() => this.handlers.get(host)?.(request) ?? "refused", host, client));
    return true;
  }

  override async close(): Promise<void> {}

  override async destroy(): Promise<void> {}
}

function deliver(serve: () => Answer, host: string, client: Dispatcher.DispatchHandlers): void {
  let open = true;
  let hangUp: (() => void) | undefined;
  const finish = (error?: Error) => {
    if (!open) return;
    open = false;
    hangUp?.();
    if (error) client.onError?.(error);
    else client.onComplete?.([]);
  };
  const write = (chunk: string) => void (open && chunk && client.onData?.(Buffer.from(chunk)));

  client.onConnect?.((reason) => finish(reason ?? new errors.RequestAbortedError()));
  if (!open) return;
  const answer = serve();
  if (answer === "refused") {
    finish(Object.assign(new Error(`connect ECONNREFUSED ${host}`), { code: "ECONNREFUSED", syscall: "connect" }));
  } else if (answer === "dropped") {
    finish(new errors.SocketError("other side closed"));
  } else {
    const headers = Object.entries(answer.headers).flatMap((pair) => pair.map((part) => Buffer.from(part)));
    client.onHeaders?.(answer.status, headers, () => {}, "");
    write(answer.body);
    if (answer.stream) hangUp = answer.stream({ write, end: () => finish() });
    // The client needs a turn to start reading before the body fails under it.
    else if (answer.cutShort) setImmediate(finish, new errors.SocketError("other side closed"));
    else finish();
  }
}
