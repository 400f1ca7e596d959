import { posix } from "node:path";
import type { MarathonConfig } from "./profile.js";
import type { Definition, HealthCheck, SubmittedApp } from "./schema.js";

const ARCHIVE = /\.(tar|tar\.bz2|tar\.xz|gz|tgz|tbz2|txz|zip)$/;
const DOCKER_NETWORKS = { HOST: "host", BRIDGE: "container/bridge", USER: "container" } as const;

export const absoluteId = (id: string) => posix.resolve("/", id);

export const isMesosCheck = ({ protocol }: HealthCheck) => protocol === "COMMAND" || protocol.startsWith("MESOS_");

const unlessEmpty = <T extends object>(value: T | undefined) =>
  value && Object.keys(value).length > 0 ? value : undefined;

const distinct = <T>(list: readonly T[] = []) =>
  unlessEmpty([...new Map(list.map((x) => [JSON.stringify(x), x])).values()]);

function networksOf({ networks, container, ipAddress }: SubmittedApp): Definition["networks"] {
  if (networks?.length) return networks.map((network) => ({ ...network, labels: unlessEmpty(network.labels) }));
  const legacy = container?.docker?.network;
  const mode = legacy ? DOCKER_NETWORKS[legacy] : ipAddress ? "container" : "host";
  return [
    mode === "container" ? { name: ipAddress?.networkName, mode, labels: unlessEmpty(ipAddress?.labels) } : { mode },
  ];
}

function containerOf({ container }: SubmittedApp, networks: Definition["networks"]): Definition["container"] {
  if (!container) return undefined;
  const { type, docker } = container;
  const mode = networks[0]?.mode;
  const mappings = container.portMappings ??
    docker?.portMappings ?? [{ containerPort: 0, labels: {}, name: "default", protocol: "tcp", servicePort: 0 }];
  return {
    ...container,
    docker: docker && {
      ...docker,
      privileged: type === "DOCKER" && docker.privileged,
      network: undefined,
      portMappings: undefined,
    },
    portMappings:
      mode === "host"
        ? undefined
        : mappings.map((each) => ({ ...each, hostPort: each.hostPort ?? (mode === "container" ? undefined : 0) })),
  };
}

function portsOf({ portDefinitions, ports }: SubmittedApp): Definition["portDefinitions"] {
  if (portDefinitions) return portDefinitions.map((each) => ({ ...each, labels: unlessEmpty(each.labels) }));
  return ports?.map((port) => ({ port, protocol: "tcp" })) ?? [{ port: 0, name: "default", protocol: "tcp" }];
}

function checkOf(check: HealthCheck, hasPorts: boolean): HealthCheck {
  const { protocol } = check;
  const command = protocol === "COMMAND";
  return {
    ...check,
    command: command ? check.command : undefined,
    ignoreHttp1xx: protocol.startsWith("HTTP") ? false : undefined,
    path: protocol.includes("HTTP") ? check.path : undefined,
    port: command ? undefined : check.port,
    portIndex: command ? undefined : (check.portIndex ?? (hasPorts && check.port === undefined ? 0 : undefined)),
    delaySeconds: isMesosCheck(check) ? check.delaySeconds : 15,
  };
}

/** A POST settles the health checks before it adds the default port, so they miss `portIndex` until the next update. */
export function normalise(app: SubmittedApp, config: MarathonConfig, posted: boolean): Definition {
  const { uris, ports, ipAddress: _, ...kept } = app;
  const { appRoles, defaultMaxLaunchDelaySeconds } = config.profile;
  const id = absoluteId(app.id);
  const networks = networksOf(app);
  const onHost = networks[0]?.mode === "host";
  const container = containerOf(app, networks);
  const portDefinitions = onHost ? portsOf(app) : undefined;
  const declared = posted && onHost ? (app.portDefinitions ?? ports) : (portDefinitions ?? container?.portMappings);
  const resident = container?.volumes.some((volume) => volume.persistent);
  const stateful = resident || container?.volumes.some((volume) => volume.external);
  const fetchOf = (uri: string) => ({
    uri,
    extract: ARCHIVE.test(uri.replace(/[?#].*/s, "")),
    executable: false,
    cache: false,
  });
  return {
    ...kept,
    id,
    acceptedResourceRoles: distinct(app.acceptedResourceRoles),
    args: unlessEmpty(app.args),
    constraints: distinct(app.constraints),
    container,
    dependencies: distinct(app.dependencies?.map((other) => posix.resolve(id, "..", other))),
    env: unlessEmpty(app.env),
    fetch: unlessEmpty(app.fetch) ?? unlessEmpty(uris?.map(fetchOf)),
    healthChecks: distinct(app.healthChecks?.map((check) => checkOf(check, Boolean(declared?.length)))),
    maxLaunchDelaySeconds: app.maxLaunchDelaySeconds ?? defaultMaxLaunchDelaySeconds,
    networks,
    portDefinitions,
    readinessChecks: unlessEmpty(app.readinessChecks),
    residency: resident ? { relaunchEscalationTimeoutSeconds: 3600, taskLostBehavior: "WAIT_FOREVER" } : undefined,
    requirePorts: onHost && app.requirePorts,
    secrets: unlessEmpty(app.secrets),
    upgradeStrategy:
      app.upgradeStrategy ??
      (stateful
        ? { maximumOverCapacity: 0, minimumHealthCapacity: 0.5 }
        : { maximumOverCapacity: 1, minimumHealthCapacity: 1 }),
    unreachableStrategy:
      app.unreachableStrategy ?? (resident ? "disabled" : { inactiveAfterSeconds: 0, expungeAfterSeconds: 0 }),
    role: appRoles ? (app.role ?? config.role) : undefined,
    check: appRoles ? app.check : undefined,
    resourceLimits: appRoles ? app.resourceLimits : undefined,
  };
}

export const servicePortsOf = ({ portDefinitions, container }: Definition) =>
  portDefinitions?.map(({ port }) => port) ?? container?.portMappings?.map(({ servicePort }) => servicePort) ?? [];

/** Replaces each port 0, first with a number that the app had before, so that sending 0 again changes nothing. */
export function withServicePorts(app: Definition, before: Definition | undefined, free: () => number): Definition {
  const named = servicePortsOf(app);
  const earlier = (before ? servicePortsOf(before) : []).filter(
    (port) => port >= 10000 && port <= 20000 && !named.includes(port),
  );
  const assigned = (port: number) => port || (earlier.shift() ?? free());
  const portMappings = app.container?.portMappings?.map((each) => ({
    ...each,
    servicePort: assigned(each.servicePort),
  }));
  return {
    ...app,
    container: app.container && { ...app.container, portMappings },
    portDefinitions: app.portDefinitions?.map((each) => ({ ...each, port: assigned(each.port) })),
  };
}

function canonical(value: unknown): unknown {
  if (Array.isArray(value)) return value.map(canonical);
  if (typeof value !== "object" || value === null) return value;
  const entries = Object.entries(value).sort(([a], [b]) => (a < b ? -1 : 1));
  return Object.fromEntries(entries.map(([key, each]) => [key, canonical(each)]));
}

function configurationOf(app: Definition): string {
  const sets = (["constraints", "acceptedResourceRoles", "dependencies", "healthChecks"] as const).map((field) => [
    field,
    app[field]?.map((member) => JSON.stringify(canonical(member))).sort(),
  ]);
  return JSON.stringify(canonical({ ...app, ...Object.fromEntries(sets), instances: 0 }));
}

/** Any difference but the count restarts every task. */
export const isUpgrade = (before: Definition, after: Definition) => configurationOf(before) !== configurationOf(after);
