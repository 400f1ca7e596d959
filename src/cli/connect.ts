import { UsageError } from "../common/errors.js";
import type { ReadOptions } from "../descriptor/revision.js";
import { type DescriptorSource, directorySource } from "../descriptor/source.js";
import { declaresFleet } from "../fleet/apps/kinds.js";
import { gitSource } from "../git/source.js";
import { HttpClient, type HttpOptions } from "../http/client.js";
import { parseEndpoints } from "../http/endpoints.js";
import { proxiesFromEnv } from "../http/proxy.js";
import { MarathonClient } from "../marathon/client.js";
import { MesosClient } from "../mesos/client.js";
import { loadAuth, loadTls, loadZkAuth } from "../settings/credentials.js";
import { openStore, type StateFormat, type Store } from "../state/store.js";
import { isZkUrl, parseZkUrl } from "../zookeeper/address.js";
import type { Settings } from "./settings.js";

/** Close `http` when done. Nothing is sent before the first request. */
type Connected<Client> = { readonly client: Client; readonly http: HttpClient };

type ExtraHttpOptions = Omit<HttpOptions, "name" | "endpoints" | "auth" | "tls" | "proxies" | "timeout">;

export async function connectMesos(
  settings: Settings,
  extraOptions: ExtraHttpOptions = {},
): Promise<Connected<MesosClient>> {
  const { mesos = throwMissingAddress("mesos", "master-1:5050") } = settings;
  const endpoints = isZkUrl(mesos) ? await endpointsFromZooKeeper(mesos, settings) : fixedEndpoints(mesos);
  const http = new HttpClient({
    ...extraOptions,
    name: "Mesos",
    endpoints,
    ...(await loadHttpOptions(settings, "mesosAuth")),
  });
  return { client: new MesosClient(http), http };
}

export async function connectMarathon(
  settings: Settings,
  extraOptions: ExtraHttpOptions = {},
): Promise<Connected<MarathonClient>> {
  const { marathon = throwMissingAddress("marathon", "master-1:8080") } = settings;
  const endpoints = fixedEndpoints(marathon);
  const http = new HttpClient({
    ...extraOptions,
    name: "Marathon",
    endpoints,
    ...(await loadHttpOptions(settings, "marathonAuth")),
  });
  return { client: new MarathonClient(http), http };
}

export async function connectStore<T>(settings: Settings, format: StateFormat<T>): Promise<Store<T>> {
  return openStore(settings.state, format, {
    zkAuth: isZkUrl(settings.state) ? await loadZkAuth(settings) : undefined,
  });
}

/** Close it when done: a git source may have a fetch under way. */
export function openSource(settings: Settings): DescriptorSource & { close(): Promise<void> } {
  const { git: url, ref, path, verifySignature, gitTimeout: timeout } = settings;
  const options = toReadOptions(settings);
  if (url !== undefined) return gitSource({ url, ref, path, verifySignature, timeout }, options);
  return { ...directorySource(settings.descriptors, options), close: async () => undefined };
}

export function toReadOptions({ policy: { apps }, include, exclude }: Settings): ReadOptions {
  const declaredAs = (fleet: boolean) => new Set(Object.keys(apps).filter((id) => declaresFleet(apps[id]) === fleet));
  return { notFleets: declaredAs(false), fleets: declaredAs(true), patterns: { include, exclude } };
}

async function endpointsFromZooKeeper(zkUrl: string, settings: Settings): Promise<() => Promise<readonly URL[]>> {
  const { createMasterFinder } = await import("../zookeeper/masters.js");
  return createMasterFinder(parseZkUrl(zkUrl), { scheme: settings.mesosScheme, auth: await loadZkAuth(settings) });
}

function fixedEndpoints(list: string): () => Promise<readonly URL[]> {
  const urls = parseEndpoints(list);
  return async () => urls;
}

async function loadHttpOptions(settings: Settings, section: "mesosAuth" | "marathonAuth") {
  return {
    auth: await loadAuth(settings, section),
    tls: await loadTls(settings, section),
    proxies: settings.proxyFromEnv ? proxiesFromEnv(process.env) : undefined,
    timeout: settings.requestTimeout,
  };
}

function throwMissingAddress(key: "mesos" | "marathon", example: string): never {
  throw new UsageError(
    `no address for ${key === "mesos" ? "Mesos" : "Marathon"}; give --${key} (such as --${key} ${example}), ` +
      `SHUFFLE_OPERATOR_${key.toUpperCase()}, or "${key}" in the config file`,
  );
}
