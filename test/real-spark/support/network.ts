import { type ChildProcessWithoutNullStreams, spawn } from "node:child_process";
import { once } from "node:events";
import { type AddressInfo, connect, createServer } from "node:net";
import { join } from "node:path";
import { pipeline } from "node:stream";
import { onTestFinished, vi } from "vitest";
import { MINUTE } from "../../../src/common/units.js";
import { scratchDir } from "../../support/files.js";

export type Process = {
  readonly child: ChildProcessWithoutNullStreams;
  readonly exited: Promise<number | null>;
  stdout(): string;
  stderr(): string;
  /** Signals it and its children. */
  signal(name: NodeJS.Signals): void;
  /** Polls until `check` returns something truthy. Fails with the process's log if it ends first. */
  until<T>(check: () => T | Promise<T>): Promise<NonNullable<T>>;
};

type Options = { cwd?: string; env?: Record<string, string> };

export type Network = {
  /** Starts a command inside. It is killed when the test ends. */
  start(command: readonly string[], options?: Options): Process;
  /** An address on the test's own loopback that leads to `port` inside. It hangs up while nothing listens there. */
  forward(port: number): Promise<{ host: string; port: number }>;
};

const RELAY = `
const net = require("node:net"), [path, port] = process.argv.slice(1);
net.createServer((outer) => require("node:stream").pipeline(outer, net.connect(port, "127.0.0.1"), outer, () => {}))
  .listen(path, () => console.log("ready"));`;

/** A network namespace with only loopback, for one test: Spark's service listens on every address. Needs root. */
export async function privateNetwork(): Promise<Network> {
  const holder = start(["unshare", "--net", "sh", "-c", "ip link set lo up && echo ready && exec cat"]);
  await holder.until(holder.stdout);
  const inside: Network["start"] = (command, options) =>
    start(["nsenter", `--net=/proc/${holder.child.pid}/ns/net`, ...command], options);

  return {
    start: inside,
    async forward(port) {
      const socket = join(scratchDir(), "relay");
      const relay = inside([process.execPath, "-e", RELAY, socket, String(port)]);
      await relay.until(relay.stdout);
      const server = createServer((outer) => pipeline(outer, connect(socket), outer, () => undefined));
      await once(server.listen(0, "127.0.0.1"), "listening");
      onTestFinished(() => void server.close());
      return { host: "127.0.0.1", port: (server.address() as AddressInfo).port };
    },
  };
}

function start([program = "", ...args]: readonly string[], { cwd, env }: Options = {}): Process {
  const child = spawn(program, args, { cwd, env: { PATH: process.env.PATH, ...env }, detached: true });
  const output = { stdout: "", stderr: "" };
  for (const stream of ["stdout", "stderr"] as const) {
    child[stream].setEncoding("utf8").on("data", (chunk: string) => {
      output[stream] += chunk;
    });
  }
  let ended = false;
  const exited = once(child, "close").then(([code]): number | null => {
    ended = true;
    return code;
  });
  const signal = (name: NodeJS.Signals) => {
    if (!ended && child.pid !== undefined) process.kill(-child.pid, name);
  };
  onTestFinished(async () => {
    signal("SIGKILL");
    await exited;
  });

  async function until<T>(check: () => T | Promise<T>): Promise<NonNullable<T>> {
    const polled = vi.waitUntil(async () => (await check()) || (ended && "ended"), {
      timeout: 5 * MINUTE,
      interval: 200,
    });
    const result = await polled.catch(() => "ended");
    if (result === "ended")
      throw new Error(`gave up on ${args.join(" ").slice(0, 200)}\n${output.stderr.slice(-5000)}`);
    return result as NonNullable<T>;
  }
  return { child, exited, signal, until, stdout: () => output.stdout, stderr: () => output.stderr };
}
