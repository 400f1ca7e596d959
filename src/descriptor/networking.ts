import { asArray, asObject, asObjects, asString, isArray, isObject } from "./json.js";
import type { Json, JsonObject } from "./types.js";

/** An app's networks and ports as Marathon 1.5+ stores them, whichever syntax stated them. */
export type Networking = {
  readonly usesHostNetwork: boolean;
  readonly networks: readonly JsonObject[];
  /** Port definitions on the host's network; port mappings on any other. */
  readonly ports: readonly JsonObject[];
};

const DOCKER_MODES = new Map([
  ["HOST", "host"],
  ["BRIDGE", "container/bridge"],
  ["USER", "container"],
]);

export function parseNetworking(app: JsonObject): Networking {
  const networks = parseNetworks(app);
  if (networks.every(({ mode }) => mode === "host")) {
    return {
      usesHostNetwork: true,
      networks,
      ports: (readPortDefinitions(app) ?? [{ name: "default" }]).map(normalisePortDefinition),
    };
  }
  const isBridged = networks.some(({ mode }) => mode === "container/bridge");
  const mappings = readPortMappings(app) ?? [{ name: "default" }];
  // Marathon adds an empty mapping for each port definition that has none.
  const padding = (readPortDefinitions(app) ?? []).slice(mappings.length).map(() => ({}));
  return {
    usesHostNetwork: false,
    networks,
    ports: [...mappings, ...padding].map((each) => normalisePortMapping(each, isBridged)),
  };
}

function parseNetworks(app: JsonObject): JsonObject[] {
  const given = asObjects(app.networks);
  if (given.length > 0)
    return given.map(({ mode, name, labels }) => normaliseNetwork(mode ?? "container", name, labels));
  const dockerMode = DOCKER_MODES.get(asString(asObject(asObject(app.container).docker).network) ?? "");
  const { networkName, labels } = asObject(app.ipAddress);
  const addressMode = networkName === "mesos-bridge" ? "container/bridge" : "container";
  return [normaliseNetwork(dockerMode ?? (isObject(app.ipAddress) ? addressMode : "host"), networkName, labels)];
}

function normaliseNetwork(mode: Json, name: Json | undefined, labels: Json | undefined): JsonObject {
  if (mode === "host") return { mode };
  return { mode, name: mode === "container" ? (name ?? undefined) : undefined, labels: asObject(labels) };
}

function readPortDefinitions({ portDefinitions, ports }: JsonObject): JsonObject[] | undefined {
  if (isArray(portDefinitions)) return asObjects(portDefinitions);
  return isArray(ports) ? ports.map((port) => ({ port })) : undefined;
}

function readPortMappings(app: JsonObject): JsonObject[] | undefined {
  const discovered = asObjects(asObject(asObject(app.ipAddress).discovery).ports);
  if (discovered.length > 0) return discovered.map((port) => ({ ...port, containerPort: port.number }));
  const container = asObject(app.container);
  const mappings = container.portMappings ?? asObject(container.docker).portMappings;
  return isArray(mappings) ? asObjects(mappings) : undefined;
}

function normalisePortDefinition(port: JsonObject): JsonObject {
  return { port: port.port ?? 0, ...normalisePortDetails(port) };
}

function normalisePortMapping(mapping: JsonObject, isBridged: boolean): JsonObject {
  return {
    containerPort: mapping.containerPort ?? 0,
    hostPort: mapping.hostPort ?? (isBridged ? 0 : undefined),
    servicePort: mapping.servicePort ?? 0,
    networkNames: asArray(mapping.networkNames),
    ...normalisePortDetails(mapping),
  };
}

function normalisePortDetails({ protocol, name, labels }: JsonObject): JsonObject {
  return {
    protocol: protocol === "tcp,udp" ? "udp,tcp" : (protocol ?? "tcp"),
    name: name ?? undefined,
    labels: asObject(labels),
  };
}
