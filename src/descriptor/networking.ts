import { isList, isObject, listOf, objectOf, objectsOf, textOf } from "./json.js";
import type { Json, JsonObject } from "./types.js";

/** An app's networks and ports as Marathon 1.5+ stores them, whichever syntax stated them. */
export type Networking = {
  readonly onHost: boolean;
  readonly networks: readonly JsonObject[];
  /** Port definitions on the host's network; port mappings on any other. */
  readonly ports: readonly JsonObject[];
};

const DOCKER_MODES = new Map([
  ["HOST", "host"],
  ["BRIDGE", "container/bridge"],
  ["USER", "container"],
]);

export function networkingOf(app: JsonObject): Networking {
  const networks = networksOf(app);
  if (networks.every(({ mode }) => mode === "host")) {
    return { onHost: true, networks, ports: (declaredPorts(app) ?? [{ name: "default" }]).map(portDefinition) };
  }
  const bridged = networks.some(({ mode }) => mode === "container/bridge");
  const mappings = declaredMappings(app) ?? [{ name: "default" }];
  // Marathon adds an empty mapping for each port definition that has none.
  const padding = (declaredPorts(app) ?? []).slice(mappings.length).map(() => ({}));
  return { onHost: false, networks, ports: [...mappings, ...padding].map((each) => portMapping(each, bridged)) };
}

function networksOf(app: JsonObject): JsonObject[] {
  const stated = objectsOf(app.networks);
  if (stated.length > 0) return stated.map(({ mode, name, labels }) => network(mode ?? "container", name, labels));
  const dockerMode = DOCKER_MODES.get(textOf(objectOf(objectOf(app.container).docker).network) ?? "");
  const { networkName, labels } = objectOf(app.ipAddress);
  const addressMode = networkName === "mesos-bridge" ? "container/bridge" : "container";
  return [network(dockerMode ?? (isObject(app.ipAddress) ? addressMode : "host"), networkName, labels)];
}

function network(mode: Json, name: Json | undefined, labels: Json | undefined): JsonObject {
  if (mode === "host") return { mode };
  return { mode, name: mode === "container" ? (name ?? undefined) : undefined, labels: objectOf(labels) };
}

function declaredPorts({ portDefinitions, ports }: JsonObject): JsonObject[] | undefined {
  if (isList(portDefinitions)) return objectsOf(portDefinitions);
  return isList(ports) ? ports.map((port) => ({ port })) : undefined;
}

function declaredMappings(app: JsonObject): JsonObject[] | undefined {
  const discovered = objectsOf(objectOf(objectOf(app.ipAddress).discovery).ports);
  if (discovered.length > 0) return discovered.map((port) => ({ ...port, containerPort: port.number }));
  const container = objectOf(app.container);
  const mappings = container.portMappings ?? objectOf(container.docker).portMappings;
  return isList(mappings) ? objectsOf(mappings) : undefined;
}

function portDefinition(port: JsonObject): JsonObject {
  return { port: port.port ?? 0, ...portDetails(port) };
}

function portMapping(mapping: JsonObject, bridged: boolean): JsonObject {
  return {
    containerPort: mapping.containerPort ?? 0,
    hostPort: mapping.hostPort ?? (bridged ? 0 : undefined),
    servicePort: mapping.servicePort ?? 0,
    networkNames: listOf(mapping.networkNames),
    ...portDetails(mapping),
  };
}

function portDetails({ protocol, name, labels }: JsonObject): JsonObject {
  return {
    protocol: protocol === "tcp,udp" ? "udp,tcp" : (protocol ?? "tcp"),
    name: name ?? undefined,
    labels: objectOf(labels),
  };
}
