import { once } from "node:events";
import { readFileSync } from "node:fs";
import { type AddressInfo, createServer, type Socket } from "node:net";
import { onTestFinished } from "vitest";
import { z } from "zod";
import type { ShuffleAddress } from "../../src/spark/rpc.js";

const Bytes = z.string().transform((hex) => Buffer.from(hex, "hex"));
const Exchange = z.object({
  name: z.string(),
  service: z.string(),
  request: Bytes,
  reply: Bytes,
  dirs: z.record(z.string(), z.array(z.string())).optional(),
  closedByService: z.boolean().optional(),
  serviceLog: z.array(z.string()),
});

export const { exchanges } = z
  .object({ exchanges: z.array(Exchange) })
  .parse(JSON.parse(readFileSync("test/fixtures/spark/wire.json", "utf8")));

export function recorded(name: string, service = ""): z.infer<typeof Exchange> {
  const exchange = exchanges.find((each) => each.name.startsWith(name) && each.service.startsWith(service));
  if (!exchange) throw new Error(`no recording of "${name}"`);
  return exchange;
}

/** A loopback server that hands each request to `answer`. It closes when the test ends. */
export async function serve(answer: (socket: Socket, request: Buffer) => unknown): Promise<ShuffleAddress> {
  const sockets = new Set<Socket>();
  const server = createServer({ noDelay: true }, (socket) => {
    sockets.add(socket);
    socket.on("error", () => socket.destroy());
    socket.once("data", (request) => answer(socket, request));
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => {
    for (const socket of sockets) socket.destroy();
    server.close();
  });
  return { host: "127.0.0.1", port: (server.address() as AddressInfo).port };
}

/** A loopback port that was ours a moment ago. */
export async function closedPort(): Promise<ShuffleAddress> {
  const server = createServer();
  await once(server.listen(0, "127.0.0.1"), "listening");
  const { port } = server.address() as AddressInfo;
  await once(server.close(), "close");
  return { host: "127.0.0.1", port };
}

/** `frame` under the id of `request`. */
export function replyTo(request: Buffer, frame: Buffer): Buffer {
  return Buffer.concat([frame.subarray(0, 9), request.subarray(9, 17), frame.subarray(17)]);
}

/** A successful reply to request 1. */
export function dirsFrame(dirs: ReadonlyMap<string, readonly string[]>): Buffer {
  const int = (value: number) => value.toString(16).padStart(8, "0");
  const text = (value: string) => int(Buffer.byteLength(value)) + Buffer.from(value).toString("hex");
  const list = (items: string[]) => int(items.length) + items.join("");
  const paths = [...dirs.values()];
  const fields = [[...dirs.keys()].map(text), paths.map((each) => int(each.length)), paths.flat().map(text)];
  const body = `0b${fields.map(list).join("")}`;
  return Buffer.from(`${int(0)}${int(21 + body.length / 2)}04${int(0)}${int(1)}${int(body.length / 2)}${body}`, "hex");
}
