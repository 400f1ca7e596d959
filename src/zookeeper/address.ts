import { UsageError } from "../common/errors.js";

export type ZkAddress = {
  /** As `host:port`. */
  readonly servers: readonly string[];
  readonly path: string;
  readonly url: string;
};

const DEFAULT_ZK_PORT = 2181;

export function isZkUrl(text: string): boolean {
  return /^zk:/i.test(text);
}

/** Reads `zk://host:port,host:port/path`, as Mesos and Marathon write it. */
export function parseZkUrl(url: string): ZkAddress {
  if (url.includes("@")) {
    throw new UsageError("a zk:// URL must not hold credentials; use zkAuth.user and zkAuth.passwordFile");
  }
  const [, hosts, path] = /^zk:\/\/([^/]+)((?:\/[\w.:=+~-]+)+)\/?$/i.exec(url) ?? [];
  if (hosts === undefined || path === undefined || /\/\.\.?(\/|$)|^\/zookeeper(\/|$)/.test(path)) {
    throw new UsageError("expected servers and a path, such as zk://zk-1:2181,zk-2:2181/path");
  }
  const servers = hosts.split(",").map(parseServer);
  return { servers, path, url: `zk://${servers.join(",")}${path}` };
}

function parseServer(server: string): string {
  const [, host, digits = DEFAULT_ZK_PORT] = /^([\w.-]+)(?::(\d{1,5}))?$/.exec(server.trim()) ?? [];
  const port = Number(digits);
  if (host !== undefined && port > 0 && port < 65536) return `${host}:${port}`;
  throw new UsageError(
    `${JSON.stringify(server)} is not a ZooKeeper server; write a name or IPv4 address, as zk-1:2181`,
  );
}
