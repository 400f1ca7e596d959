/**
 * Normalises an app definition, so that two definitions that Marathon stores alike become equal. It keeps only the
 * fields that restart tasks when they change.
 */

import { posix } from "node:path";
import { atLeast, type Version } from "../common/version.js";
import { asArray, asObject, asObjects, asString, asStrings, isArray, isObject, stableStringify } from "./json.js";
import { type Networking, parseNetworking } from "./networking.js";
import type { AppDefinition, Json, JsonObject } from "./types.js";

/** The fields to keep, each with its default, if it has one. */
type Defaults = Readonly<Record<string, Json | undefined>>;

/** Whether the server is at least Marathon 1.`minor`. An older one drops the fields that it does not know. */
type IsAtLeast = (minor: number) => boolean;

const APP_DEFAULTS: Defaults = {
  cmd: undefined,
  args: [],
  user: undefined,
  env: {},
  labels: {},
  secrets: {},
  cpus: 1,
  mem: 128,
  disk: 0,
  gpus: 0,
  executor: "",
  backoffSeconds: 1,
  backoffFactor: 1.15,
  maxLaunchDelaySeconds: undefined,
  taskKillGracePeriodSeconds: undefined,
};
const ARTIFACT_DEFAULTS: Defaults = {
  uri: undefined,
  extract: true,
  executable: false,
  cache: false,
  destPath: undefined,
};
const DOCKER_DEFAULTS: Defaults = {
  image: undefined,
  forcePullImage: false,
  pullConfig: undefined,
  credential: undefined,
};
const VOLUME_DEFAULTS: Defaults = { containerPath: undefined, hostPath: undefined, mode: undefined, secret: undefined };
const EXTERNAL_VOLUME_DEFAULTS: Defaults = {
  name: undefined,
  provider: undefined,
  size: undefined,
  options: {},
  shared: false,
};
const RESIDENCY_DEFAULTS: Defaults = { relaunchEscalationTimeoutSeconds: 3600, taskLostBehavior: "WAIT_FOREVER" };
const UPGRADE_DEFAULTS: Defaults = { minimumHealthCapacity: 1, maximumOverCapacity: 1 };
const STATEFUL_UPGRADE_DEFAULTS: Defaults = { minimumHealthCapacity: 0.5, maximumOverCapacity: 0 };
const CHECK_TIME_DEFAULTS: Defaults = { intervalSeconds: 60, timeoutSeconds: 20 };
const HEALTH_CHECK_DEFAULTS: Defaults = {
  protocol: "HTTP",
  gracePeriodSeconds: 300,
  maxConsecutiveFailures: 3,
  ...CHECK_TIME_DEFAULTS,
};
const READINESS_CHECK_DEFAULTS: Defaults = {
  name: "readinessCheck",
  protocol: "HTTP",
  path: "/",
  portName: "http-api",
  intervalSeconds: 30,
  timeoutSeconds: 10,
  preserveLastResponse: false,
};
const ARCHIVE_URI = /^[^?#]*\.(tar|tar\.bz2|tar\.xz|gz|tgz|tbz2|txz|zip)([?#]|$)/;
const ARCHIVE_URI_BEFORE_1_6 = /\.(tar\.gz|tar\.bz2|tar\.xz|tgz|tbz2|txz|zip)$/;

export function canonicalize(definition: AppDefinition, marathon: Version): JsonObject {
  const isAtLeast: IsAtLeast = (minor) => atLeast(marathon, 1, minor);
  const app = isAtLeast(5) ? definition : readAsMarathon14(definition);
  const networking = parseNetworking(app);
  const volumes = asObjects(asObject(app.container).volumes);
  const isResident = volumes.some((volume) => isObject(volume.persistent));
  const isStateful = isResident || volumes.some((volume) => isObject(volume.external));
  return {
    // Marathon stores only `true`. It returns `false` too, but only until its leader changes.
    tty: isAtLeast(5) && app.tty === true ? true : undefined,
    storeUrls: isAtLeast(5) ? undefined : asArray(app.storeUrls),
    role: isAtLeast(9) ? (app.role ?? undefined) : undefined,
    fetch: normaliseFetch(app, isAtLeast),
    constraints: sortedUnique(asArray(app.constraints).map(normaliseConstraint)),
    acceptedResourceRoles: sortedUnique(asArray(app.acceptedResourceRoles)),
    dependencies: sortedUnique(asStrings(app.dependencies).map((id) => posix.resolve("/", id))),
    networks: networking.networks,
    portDefinitions: networking.usesHostNetwork ? networking.ports : [],
    requirePorts: networking.usesHostNetwork && app.requirePorts === true,
    container: normaliseContainer(app.container, networking, isAtLeast),
    healthChecks: sortedUnique(asObjects(app.healthChecks).map((check) => normaliseHealthCheck(check, isAtLeast))),
    readinessChecks: asObjects(app.readinessChecks).map(normaliseReadinessCheck),
    check: isAtLeast(8) && isObject(app.check) ? normaliseCheck(app.check) : undefined,
    upgradeStrategy: withDefaults(
      app.upgradeStrategy,
      isStateful && !app.upgradeStrategy ? STATEFUL_UPGRADE_DEFAULTS : UPGRADE_DEFAULTS,
    ),
    unreachableStrategy: isObject(app.unreachableStrategy)
      ? withDefaults(app.unreachableStrategy, { inactiveAfterSeconds: 0, expungeAfterSeconds: 0 })
      : (app.unreachableStrategy ?? undefined),
    // Early 1.4 spells it `YoungestFirst`.
    killSelection: /^oldest/i.test(asString(app.killSelection) ?? "") ? "OLDEST_FIRST" : "YOUNGEST_FIRST",
    residency: isResident && !isAtLeast(6) ? withDefaults(app.residency, RESIDENCY_DEFAULTS) : undefined,
    resourceLimits: isAtLeast(10) ? withDefaults(app.resourceLimits, { cpus: undefined, mem: undefined }) : undefined,
    ...withDefaults(app, APP_DEFAULTS),
  };
}

/** Whether Mesos runs this health check on the agent. Marathon runs the other kinds itself. */
export function isMesosHealthCheck({ protocol }: JsonObject): boolean {
  return protocol === "COMMAND" || (asString(protocol)?.startsWith("MESOS_") ?? false);
}

function readAsMarathon14(app: AppDefinition): AppDefinition {
  if (!isObject(app.container)) return { ...app, networks: undefined };
  const { docker } = app.container;
  // Marathon 1.4 supplies no default port mapping, and derives the port definitions from the mappings.
  const portMappings = asObjects(asObject(docker).portMappings);
  const usesPortMappings = ["BRIDGE", "USER"].some((mode) => mode === asObject(docker).network);
  return {
    ...app,
    ...(usesPortMappings && { ports: undefined, portDefinitions: undefined }),
    networks: undefined,
    container: { ...app.container, portMappings },
  };
}

/** Keeps only the keys of `defaults`, and fills in those that `value` leaves out. */
function withDefaults(value: Json | undefined, defaults: Defaults): JsonObject {
  const given = asObject(value);
  const result: Record<string, Json | undefined> = {};
  for (const key in defaults) result[key] = given[key] ?? defaults[key];
  return result;
}

function sortedUnique(items: readonly Json[]): readonly Json[] {
  if (items.length < 2) return items;
  const byText = new Map(items.map((item) => [stableStringify(item), item]));
  return [...byText].sort(([a], [b]) => (a < b ? -1 : 1)).map(([, item]) => item);
}

function normaliseConstraint(terms: Json): Json {
  return asStrings(terms).filter((term, index) => index < 2 || term !== "");
}

function normaliseFetch({ fetch, uris }: JsonObject, isAtLeast: IsAtLeast): JsonObject[] {
  const given = asObjects(fetch);
  const archive = isAtLeast(6) ? ARCHIVE_URI : ARCHIVE_URI_BEFORE_1_6;
  const fromUris = asStrings(uris).map((uri) => ({ uri, extract: archive.test(uri) }));
  return (given.length > 0 ? given : fromUris).map((artifact) => withDefaults(artifact, ARTIFACT_DEFAULTS));
}

function normaliseContainer(
  given: Json | undefined,
  { usesHostNetwork, ports }: Networking,
  isAtLeast: IsAtLeast,
): JsonObject | undefined {
  if (!isObject(given) && usesHostNetwork) return undefined;
  const { type = isObject(given) ? "DOCKER" : "MESOS", docker, volumes, linuxInfo } = asObject(given);
  const engineOptions: Defaults = type === "MESOS" ? {} : { privileged: false, parameters: [] };
  return {
    type: type ?? "DOCKER",
    docker: isObject(docker) ? withDefaults(docker, { ...DOCKER_DEFAULTS, ...engineOptions }) : undefined,
    volumes: asObjects(volumes).map((each) => normaliseVolume(each, isAtLeast)),
    portMappings: usesHostNetwork ? [] : ports,
    linuxInfo: isAtLeast(8) && type === "MESOS" ? normaliseLinuxInfo(asObject(linuxInfo), isAtLeast) : undefined,
  };
}

/** Marathon drops an empty `linuxInfo` when its leader changes, so an empty one counts as absent. */
function normaliseLinuxInfo({ seccomp, ipcInfo }: JsonObject, isAtLeast: IsAtLeast): JsonObject | undefined {
  const settings = {
    seccomp: isObject(seccomp) ? withDefaults(seccomp, { profileName: undefined, unconfined: false }) : undefined,
    ipcInfo:
      isAtLeast(9) && isObject(ipcInfo) ? withDefaults(ipcInfo, { mode: undefined, shmSize: undefined }) : undefined,
  };
  return settings.seccomp || settings.ipcInfo ? settings : undefined;
}

function normaliseVolume(given: JsonObject, isAtLeast: IsAtLeast): JsonObject {
  const { persistent, external, secret } = given;
  if (typeof secret === "string") return { containerPath: given.containerPath, secret };
  return {
    ...withDefaults(given, VOLUME_DEFAULTS),
    persistent: isObject(persistent) ? normalisePersistentVolume(persistent, isAtLeast) : undefined,
    external: isObject(external) ? withDefaults(external, EXTERNAL_VOLUME_DEFAULTS) : undefined,
  };
}

function normalisePersistentVolume(given: JsonObject, isAtLeast: IsAtLeast): JsonObject {
  const profileName = isAtLeast(6) ? (given.profileName ?? undefined) : undefined;
  const type = isAtLeast(8) && profileName !== undefined ? "mount" : "root";
  return {
    ...withDefaults(given, { type, size: undefined, maxSize: undefined }),
    profileName,
    constraints: sortedUnique(asArray(given.constraints)),
  };
}

function normaliseHealthCheck(check: JsonObject, isAtLeast: IsAtLeast): JsonObject {
  const common = withDefaults(
    check,
    isMesosHealthCheck(check) ? { ...HEALTH_CHECK_DEFAULTS, delaySeconds: 15 } : HEALTH_CHECK_DEFAULTS,
  );
  if (common.protocol === "COMMAND") return { ...common, command: withDefaults(check.command, { value: undefined }) };
  const port = check.port ?? undefined;
  const overHttp = asString(common.protocol)?.includes("HTTP");
  return {
    ...common,
    port,
    portIndex: check.portIndex ?? (port === undefined ? 0 : undefined),
    path: overHttp ? (check.path ?? undefined) : undefined,
    ipProtocol: isAtLeast(6) && isMesosHealthCheck(check) ? (check.ipProtocol ?? "IPv4") : undefined,
    ignoreHttp1xx: !isAtLeast(5) && overHttp && !isMesosHealthCheck(check) ? check.ignoreHttp1xx === true : undefined,
  };
}

function normaliseReadinessCheck(check: JsonObject): JsonObject {
  const codes = check.httpStatusCodesForReady;
  return {
    ...withDefaults(check, READINESS_CHECK_DEFAULTS),
    httpStatusCodesForReady: isArray(codes) ? sortedUnique(codes) : [200],
  };
}

function normaliseCheck(check: JsonObject): JsonObject {
  const target: Defaults = { port: undefined, portIndex: undefined };
  return {
    ...withDefaults(check, { ...CHECK_TIME_DEFAULTS, delaySeconds: 15, exec: undefined }),
    http: isObject(check.http) ? withDefaults(check.http, { ...target, path: undefined }) : undefined,
    tcp: isObject(check.tcp) ? withDefaults(check.tcp, target) : undefined,
  };
}
