import { type ChildProcess, spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync } from "node:fs";
import { mkdtemp, rm, writeFile } from "node:fs/promises";
import { type AddressInfo, connect, createServer } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout } from "node:timers/promises";

const CLASSPATH = process.env.TEST_ZOOKEEPER_CLASSPATH ?? "/usr/share/java/zookeeper.jar";

export type ZooKeeper = {
  readonly port: number;
  /** `127.0.0.1:PORT` */
  readonly server: string;
  /** A `zk://` URL whose path no earlier call has given. */
  freshUrl(): string;
  /** Kills the server. Its data and port are kept for `start`. */
  stop(): Promise<void>;
  start(): Promise<void>;
  restart(): Promise<void>;
  /** Stops the server and removes its data. */
  close(): Promise<void>;
};

/** Starts Debian's ZooKeeper on loopback. A shorter `maxSessionTimeout` frees a dead client's nodes sooner. */
export async function startZooKeeper({ maxSessionTimeout = 40_000 } = {}): Promise<ZooKeeper> {
  if (!CLASSPATH.split(":").some((entry) => existsSync(entry.replace(/\*$/, "")))) {
    throw new Error("this suite needs ZooKeeper: apt-get install zookeeper, or set TEST_ZOOKEEPER_CLASSPATH");
  }
  const dir = await mkdtemp(join(tmpdir(), "zookeeper-"));
  const port = await freePort();
  const config = join(dir, "zoo.cfg");
  const settings = {
    dataDir: dir,
    clientPort: port,
    clientPortAddress: "127.0.0.1",
    "admin.enableServer": false,
    tickTime: 500,
    maxSessionTimeout,
    maxClientCnxns: 0,
    preAllocSize: 1024,
  };
  await writeFile(
    config,
    Object.entries(settings).map(([key, value]) => `${key}=${value}\n`),
  );
  let java: ChildProcess | undefined;
  let paths = 0;

  async function start(): Promise<void> {
    const main = "org.apache.zookeeper.server.ZooKeeperServerMain";
    const child = spawn("java", ["-Xmx256m", "-XX:TieredStopAtLevel=1", "-cp", CLASSPATH, main, config], {
      stdio: ["ignore", "ignore", "pipe"],
    });
    java = child;
    let log = "";
    child.stderr.on("data", (chunk) => {
      log = (log + chunk).slice(-2000);
    });
    await once(child, "spawn");
    while (!(await isServing(port))) {
      if (hasEnded(child)) throw new Error(`ZooKeeper ended as it started:\n${log}`);
      await setTimeout(50);
    }
  }

  async function stop(): Promise<void> {
    if (java === undefined || hasEnded(java)) return;
    java.kill("SIGKILL");
    await once(java, "exit");
  }

  await start();
  return {
    port,
    server: `127.0.0.1:${port}`,
    freshUrl: () => `zk://127.0.0.1:${port}/test/${++paths}`,
    stop,
    start,
    restart: () => stop().then(start),
    close: () => stop().then(() => rm(dir, { recursive: true, force: true })),
  };
}

function hasEnded(child: ChildProcess): boolean {
  return child.exitCode !== null || child.signalCode !== null;
}

async function freePort(): Promise<number> {
  const server = createServer().listen(0, "127.0.0.1");
  await once(server, "listening");
  const { port } = server.address() as AddressInfo;
  await once(server.close(), "close");
  return port;
}

function isServing(port: number): Promise<boolean> {
  return new Promise((resolve) => {
    const socket = connect(port, "127.0.0.1", () => socket.write("srvr"));
    socket.setTimeout(1000, () => socket.destroy());
    socket.on("data", (answer) => resolve(answer.includes("Zookeeper version")));
    socket.on("error", () => undefined).on("close", () => resolve(false));
  });
}
