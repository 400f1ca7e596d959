import { isIPv6 } from "node:net";
import * as z from "zod";
import { type Clock, systemClock } from "../common/clock.js";
import { OperationError } from "../common/errors.js";
import { SECOND } from "../common/units.js";
import type { ZkAddress } from "./address.js";
import { type ZkAuth, ZkServerError } from "./connection.js";
import { getChildren, getData, ignoreZkErrors, sortBySequence } from "./requests.js";
import { ZkSession } from "./session.js";

const CACHE_TTL = 10 * SECOND;

const Hostname = z.string().regex(/^[\w.:-]+$/);
const MasterInfo = z.object({
  address: z.object({ hostname: Hostname.optional(), ip: Hostname.optional(), port: z.int().min(1).max(65535) }),
});

type FinderOptions = { readonly scheme: "http" | "https"; readonly auth?: ZkAuth; readonly clock?: Clock };

/** Returns a function that lists the Mesos masters, the leader first. If ZooKeeper fails, the last list is used. */
export function createMasterFinder(address: ZkAddress, options: FinderOptions): () => Promise<readonly URL[]> {
  const { clock = systemClock } = options;
  let cached: readonly URL[] | undefined;
  let fetchedAt = 0;
  let inFlight: Promise<readonly URL[]> | undefined;

  async function refresh(): Promise<readonly URL[]> {
    try {
      cached = await listMasters(address, options);
    } catch (error) {
      if (cached === undefined) throw error;
    } finally {
      fetchedAt = clock.now();
      inFlight = undefined;
    }
    return cached;
  }

  return async () => {
    if (cached && Math.abs(clock.now() - fetchedAt) < CACHE_TTL) return cached;
    inFlight ??= refresh();
    return inFlight;
  };
}

async function listMasters(address: ZkAddress, { scheme, auth }: FinderOptions): Promise<URL[]> {
  const session = new ZkSession(address, auth);
  try {
    const children = (await session.send(getChildren(address.path)).catch(ignoreZkErrors("NO_NODE"))) ?? [];
    const masters: URL[] = [];
    for (const name of sortBySequence(children.filter((child) => child.startsWith("json.info_")))) {
      const node = await session.send(getData(`${address.path}/${name}`)).catch(ignoreZkErrors("NO_NODE"));
      if (node) masters.push(...urlsOf(node.data, scheme, `${address.url}/${name}`));
    }
    if (masters.length > 0) return masters;
    throw new OperationError(
      `no Mesos master is registered at ${address.url}; check that one runs, and that the path is that of its --zk`,
    );
  } catch (error) {
    if (!(error instanceof ZkServerError)) throw error;
    throw new OperationError(`ZooKeeper refused to list the masters at ${address.url} (${error.code}); check zkAuth`);
  } finally {
    await session.end();
  }
}

/** A master's name need not resolve here, so its IP address follows. */
function urlsOf(data: Buffer, scheme: string, where: string): URL[] {
  try {
    const { hostname, ip, port } = MasterInfo.parse(JSON.parse(data.toString())).address;
    const hosts = [...new Set([hostname, ip])].filter((host) => host !== undefined);
    return hosts.map((host) => new URL(`${scheme}://${isIPv6(host) ? `[${host}]` : host}:${port}`));
  } catch {
    throw new OperationError(`${where} does not hold a Mesos master's address; check the path`);
  }
}
