/** Encodes `GetLocalDirsForExecutors`, a shuffle protocol request that changes nothing, and decodes its replies. */

const RPC_REQUEST = 3;
const RPC_RESPONSE = 4;
const RPC_FAILURE = 5;
const GET_LOCAL_DIRS = 10;
const LOCAL_DIRS = 11;

/** A frame starts with its own length, a type, a request id and the length of its body. */
export const HEADER_BYTES = 8 + 1 + 8 + 4;
const MAX_REPLY_BYTES = 1024 * 1024;

export type LocalDirsRequest = { readonly id: bigint; readonly appId: string; readonly executorIds: readonly string[] };

export type LocalDirsReply =
  | { readonly kind: "dirs"; readonly dirs: Map<string, string[]> }
  /** `error` is the first line of the service's stack trace. */
  | { readonly kind: "failure"; readonly error: string };

/** The bytes are not what a shuffle service would answer. */
export class ProtocolError extends Error {}

export function encodeRequest({ id, appId, executorIds }: LocalDirsRequest): Buffer {
  const body = Buffer.concat([
    Buffer.of(GET_LOCAL_DIRS),
    encodeString(appId),
    encodeInt(executorIds.length),
    ...executorIds.map(encodeString),
  ]);
  const header = Buffer.alloc(HEADER_BYTES);
  header.writeBigInt64BE(BigInt(HEADER_BYTES + body.length), 0);
  header.writeUInt8(RPC_REQUEST, 8);
  header.writeBigInt64BE(id, 9);
  header.writeInt32BE(body.length, 17);
  return Buffer.concat([header, body]);
}

function encodeInt(value: number): Buffer {
  const bytes = Buffer.alloc(4);
  bytes.writeInt32BE(value);
  return bytes;
}

function encodeString(readString: string): Buffer {
  const bytes = Buffer.from(readString);
  return Buffer.concat([encodeInt(bytes.length), bytes]);
}

/** Reads the size of a reply from its header. A header that is not Spark's is refused before more is read. */
export function readReplySize(header: Buffer, requestId: bigint): number {
  const size = header.readBigInt64BE(0);
  const type = header.readUInt8(8);
  const hasValidLength = size >= HEADER_BYTES && size === BigInt(HEADER_BYTES + header.readInt32BE(17));
  if (!hasValidLength || (type !== RPC_RESPONSE && type !== RPC_FAILURE))
    throw new ProtocolError("answers in another protocol");
  if (header.readBigInt64BE(9) !== requestId) throw new ProtocolError("answered a request that was not sent");
  if (size > MAX_REPLY_BYTES) throw new ProtocolError(`announced a reply of ${size} bytes; the limit is 1MiB`);
  return Number(size);
}

/** `frame` is one whole reply, including its header. */
export function decodeReply(frame: Buffer): LocalDirsReply {
  const body = frame.subarray(HEADER_BYTES);
  if (frame.readUInt8(8) === RPC_FAILURE) {
    const [error = ""] = body.toString("utf8", 0, 300).split("\n");
    return { kind: "failure", error };
  }
  return { kind: "dirs", dirs: decodeDirs(body) };
}

function decodeDirs(body: Buffer): Map<string, string[]> {
  const garbled = () => new ProtocolError("sent a garbled reply");
  let offset = 0;
  const take = (length: number) => {
    if (offset + length > body.length) throw garbled();
    offset += length;
    return body.subarray(offset - length, offset);
  };
  const readCount = () => take(4).readUInt32BE();
  const readString = () => take(readCount()).toString();
  const readList = <T>(readItem: () => T) => {
    const items: T[] = [];
    for (let left = readCount(); left > 0; left--) items.push(readItem());
    return items;
  };

  if (take(1).readUInt8() !== LOCAL_DIRS) throw garbled();
  const [executorIds, counts, paths] = [readList(readString), readList(readCount), readList(readString)];
  const total = counts.reduce((sum, each) => sum + each, 0);
  if (offset < body.length || counts.length !== executorIds.length || total !== paths.length) throw garbled();
  return new Map(executorIds.map((id, index) => [id, paths.splice(0, counts[index])]));
}
