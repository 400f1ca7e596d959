import { Socket } from "node:net";
import { getErrorCode, getErrorMessage, OperationError } from "../common/errors.js";
import { printable } from "../common/text.js";
import { formatDuration } from "../common/units.js";
import {
  decodeReply,
  encodeRequest,
  HEADER_BYTES,
  type LocalDirsReply,
  type LocalDirsRequest,
  ProtocolError,
  readReplySize,
} from "./protocol.js";

export type ShuffleAddress = { readonly host: string; readonly port: number };

export type NoAnswerReason = "refused" | "timeout" | "not-spark" | "unreachable";

export class NoAnswerError extends OperationError {
  constructor(
    readonly reason: NoAnswerReason,
    target: ShuffleAddress,
    what: string,
  ) {
    super(printable(`${formatAddress(target)} ${what}`));
  }
}

export function formatAddress({ host, port }: ShuffleAddress): string {
  return host.includes(":") ? `[${host}]:${port}` : `${host}:${port}`;
}

/** Sends one request on a new connection. `timeout` covers everything from the name lookup to the last byte. */
export async function sendRequest(
  target: ShuffleAddress,
  request: LocalDirsRequest,
  timeout: number,
  signal?: AbortSignal,
): Promise<LocalDirsReply> {
  signal?.throwIfAborted();
  const socket = new Socket();
  const abort = () => socket.destroy();
  const deadline = setTimeout(() => {
    const what = socket.connecting ? "did not accept the connection" : "accepted the connection but did not answer";
    socket.destroy(new NoAnswerError("timeout", target, `${what} within ${formatDuration(timeout)}`));
  }, timeout);
  let connected = false;
  signal?.addEventListener("abort", abort);
  try {
    socket.connect(target.port, target.host, () => {
      connected = true;
      socket.write(encodeRequest(request));
    });
    return decodeReply(await readFrame(socket, request.id));
  } catch (error) {
    signal?.throwIfAborted();
    throw toNoAnswerError(error, target, connected);
  } finally {
    clearTimeout(deadline);
    signal?.removeEventListener("abort", abort);
    socket.destroy();
  }
}

/** Reads a reply to its end: closing on unread bytes resets the connection, which the service logs with a trace. */
async function readFrame(socket: AsyncIterable<Buffer>, requestId: bigint): Promise<Buffer> {
  const chunks: Buffer[] = [];
  let received = 0;
  let size: number | undefined;
  for await (const chunk of socket) {
    chunks.push(chunk);
    received += chunk.length;
    if (received < HEADER_BYTES) continue;
    size ??= readReplySize(Buffer.concat(chunks, HEADER_BYTES), requestId);
    if (received >= size) return Buffer.concat(chunks, size);
  }
  throw new ProtocolError(
    `closed the connection ${received === 0 ? "without answering" : "in the middle of its answer"}`,
  );
}

function toNoAnswerError(error: unknown, target: ShuffleAddress, connected: boolean): NoAnswerError {
  if (error instanceof NoAnswerError) return error;
  if (error instanceof ProtocolError) return new NoAnswerError("not-spark", target, error.message);
  // A name with several addresses fails once for each, and a refusal shows that the host was reached.
  const codes = (error instanceof AggregateError ? error.errors : [error]).map(getErrorCode);
  if (codes.includes("ECONNREFUSED")) return new NoAnswerError("refused", target, "refused the connection");
  const detail = codes[0] ?? getErrorMessage(error);
  return connected || detail === "ECONNRESET"
    ? new NoAnswerError("not-spark", target, `dropped the connection (${detail})`)
    : new NoAnswerError("unreachable", target, `cannot be reached (${detail})`);
}
