/**
 * Normalises an app definition, so that two definitions that Marathon stores alike become equal. It keeps only the
 * fields that restart tasks when they change.
 */

import { posix } from "node:path";
import { atLeast, type Version } from "../common/version.js";
import { isList, isObject, listOf, objectOf, objectsOf, stableText, textOf, textsOf } from "./json.js";
import { type Networking, networkingOf } from "./networking.js";
import type { AppDefinition, Json, JsonObject } from "./types.js";

/** The fields to keep, each with its default, if it has one. */
type Defaults = Readonly<Record<string, Json | undefined>>;

/** Whether the server is at least Marathon 1.`minor`. An older one drops the fields that it does not know. */
type Since = (minor: number) => boolean;

const APP: Defaults = {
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
const ARTIFACT: Defaults = { uri: undefined, extract: true, executable: false, cache: false, destPath: undefined };
const IMAGE: Defaults = { image: undefined, forcePullImage: false, pullConfig: undefined, credential: undefined };
const VOLUME: Defaults = { containerPath: undefined, hostPath: undefined, mode: undefined, secret: undefined };
const EXTERNAL: Defaults = { name: undefined, provider: undefined, size: undefined, options: {}, shared: false };
const RESIDENCY: Defaults = { relaunchEscalationTimeoutSeconds: 3600, taskLostBehavior: "WAIT_FOREVER" };
const UPGRADE: Defaults = { minimumHealthCapacity: 1, maximumOverCapacity: 1 };
const STATEFUL_UPGRADE: Defaults = { minimumHealthCapacity: 0.5, maximumOverCapacity: 0 };
const CHECK_TIMES: Defaults = { intervalSeconds: 60, timeoutSeconds: 20 };
const HEALTH: Defaults = { protocol: "HTTP", gracePeriodSeconds: 300, maxConsecutiveFailures: 3, ...CHECK_TIMES };
const READINESS: Defaults = {
  name: "readinessCheck",
  protocol: "HTTP",
  path: "/",
  portName: "http-api",
  intervalSeconds: 30,
  timeoutSeconds: 10,
  preserveLastResponse: false,
};
const ARCHIVE_PATH = /^[^?#]*\.(tar|tar\.bz2|tar\.xz|gz|tgz|tbz2|txz|zip)([?#]|$)/;
const ARCHIVE_BEFORE_16 = /\.(tar\.gz|tar\.bz2|tar\.xz|tgz|tbz2|txz|zip)$/;

export function canonicalForm(definition: AppDefinition, marathon: Version): JsonObject {
  const since: Since = (minor) => atLeast(marathon, 1, minor);
  const app = since(5) ? definition : inSyntaxOf14(definition);
  const networking = networkingOf(app);
  const volumes = objectsOf(objectOf(app.container).volumes);
  const resident = volumes.some((volume) => isObject(volume.persistent));
  const stateful = resident || volumes.some((volume) => isObject(volume.external));
  return {
    // Marathon stores only `true`. It returns `false` too, but only until its leader changes.
    tty: since(5) && app.tty === true ? true : undefined,
    storeUrls: since(5) ? undefined : listOf(app.storeUrls),
    role: since(9) ? (app.role ?? undefined) : undefined,
    fetch: artifacts(app, since),
    constraints: setOf(listOf(app.constraints).map(constraint)),
    acceptedResourceRoles: setOf(listOf(app.acceptedResourceRoles)),
    dependencies: setOf(textsOf(app.dependencies).map((id) => posix.resolve("/", id))),
    networks: networking.networks,
    portDefinitions: networking.onHost ? networking.ports : [],
    requirePorts: networking.onHost && app.requirePorts === true,
    container: container(app.container, networking, since),
    healthChecks: setOf(objectsOf(app.healthChecks).map((check) => healthCheck(check, since))),
    readinessChecks: objectsOf(app.readinessChecks).map(readinessCheck),
    check: since(8) && isObject(app.check) ? generalCheck(app.check) : undefined,
    upgradeStrategy: filled(app.upgradeStrategy, stateful && !app.upgradeStrategy ? STATEFUL_UPGRADE : UPGRADE),
    unreachableStrategy: isObject(app.unreachableStrategy)
      ? filled(app.unreachableStrategy, { inactiveAfterSeconds: 0, expungeAfterSeconds: 0 })
      : (app.unreachableStrategy ?? undefined),
    // Early 1.4 spells it `YoungestFirst`.
    killSelection: /^oldest/i.test(textOf(app.killSelection) ?? "") ? "OLDEST_FIRST" : "YOUNGEST_FIRST",
    residency: resident && !since(6) ? filled(app.residency, RESIDENCY) : undefined,
    resourceLimits: since(10) ? filled(app.resourceLimits, { cpus: undefined, mem: undefined }) : undefined,
    ...filled(app, APP),
  };
}

/** Whether Mesos runs this health check on the agent. Marathon runs the other kinds itself. */
export function isMesosCheck({ protocol }: JsonObject): boolean {
  return protocol === "COMMAND" || (textOf(protocol)?.startsWith("MESOS_") ?? false);
}

function inSyntaxOf14(app: AppDefinition): AppDefinition {
  if (!isObject(app.container)) return { ...app, networks: undefined };
  const { docker } = app.container;
  // Marathon 1.4 supplies no default port mapping, and derives the port definitions from the mappings.
  const portMappings = objectsOf(objectOf(docker).portMappings);
  const mapped = ["BRIDGE", "USER"].some((mode) => mode === objectOf(docker).network);
  return {
    ...app,
    ...(mapped && { ports: undefined, portDefinitions: undefined }),
    networks: undefined,
    container: { ...app.container, portMappings },
  };
}

/** Keeps only the keys of `defaults`, and fills in those that `value` leaves out. */
function filled(value: Json | undefined, defaults: Defaults): JsonObject {
  const stated = objectOf(value);
  const result: Record<string, Json | undefined> = {};
  for (const key in defaults) result[key] = stated[key] ?? defaults[key];
  return result;
}

function setOf(items: readonly Json[]): readonly Json[] {
  if (items.length < 2) return items;
  const byText = new Map(items.map((item) => [stableText(item), item]));
  return [...byText].sort(([a], [b]) => (a < b ? -1 : 1)).map(([, item]) => item);
}

function constraint(terms: Json): Json {
  return textsOf(terms).filter((term, index) => index < 2 || term !== "");
}

function artifacts({ fetch, uris }: JsonObject, since: Since): JsonObject[] {
  const stated = objectsOf(fetch);
  const archive = since(6) ? ARCHIVE_PATH : ARCHIVE_BEFORE_16;
  const fromUris = textsOf(uris).map((uri) => ({ uri, extract: archive.test(uri) }));
  return (stated.length > 0 ? stated : fromUris).map((artifact) => filled(artifact, ARTIFACT));
}

function container(stated: Json | undefined, { onHost, ports }: Networking, since: Since): JsonObject | undefined {
  if (!isObject(stated) && onHost) return undefined;
  const { type = isObject(stated) ? "DOCKER" : "MESOS", docker, volumes, linuxInfo } = objectOf(stated);
  const engineOptions: Defaults = type === "MESOS" ? {} : { privileged: false, parameters: [] };
  return {
    type: type ?? "DOCKER",
    docker: isObject(docker) ? filled(docker, { ...IMAGE, ...engineOptions }) : undefined,
    volumes: objectsOf(volumes).map((each) => volume(each, since)),
    portMappings: onHost ? [] : ports,
    linuxInfo: since(8) && type === "MESOS" ? linuxSettings(objectOf(linuxInfo), since) : undefined,
  };
}

/** Marathon drops an empty `linuxInfo` when its leader changes, so an empty one counts as absent. */
function linuxSettings({ seccomp, ipcInfo }: JsonObject, since: Since): JsonObject | undefined {
  const settings = {
    seccomp: isObject(seccomp) ? filled(seccomp, { profileName: undefined, unconfined: false }) : undefined,
    ipcInfo: since(9) && isObject(ipcInfo) ? filled(ipcInfo, { mode: undefined, shmSize: undefined }) : undefined,
  };
  return settings.seccomp || settings.ipcInfo ? settings : undefined;
}

function volume(stated: JsonObject, since: Since): JsonObject {
  const { persistent, external, secret } = stated;
  if (typeof secret === "string") return { containerPath: stated.containerPath, secret };
  return {
    ...filled(stated, VOLUME),
    persistent: isObject(persistent) ? persistentVolume(persistent, since) : undefined,
    external: isObject(external) ? filled(external, EXTERNAL) : undefined,
  };
}

function persistentVolume(stated: JsonObject, since: Since): JsonObject {
  const profileName = since(6) ? (stated.profileName ?? undefined) : undefined;
  const type = since(8) && profileName !== undefined ? "mount" : "root";
  return {
    ...filled(stated, { type, size: undefined, maxSize: undefined }),
    profileName,
    constraints: setOf(listOf(stated.constraints)),
  };
}

function healthCheck(check: JsonObject, since: Since): JsonObject {
  const common = filled(check, isMesosCheck(check) ? { ...HEALTH, delaySeconds: 15 } : HEALTH);
  if (common.protocol === "COMMAND") return { ...common, command: filled(check.command, { value: undefined }) };
  const port = check.port ?? undefined;
  const overHttp = textOf(common.protocol)?.includes("HTTP");
  return {
    ...common,
    port,
    portIndex: check.portIndex ?? (port === undefined ? 0 : undefined),
    path: overHttp ? (check.path ?? undefined) : undefined,
    ipProtocol: since(6) && isMesosCheck(check) ? (check.ipProtocol ?? "IPv4") : undefined,
    ignoreHttp1xx: !since(5) && overHttp && !isMesosCheck(check) ? check.ignoreHttp1xx === true : undefined,
  };
}

function readinessCheck(check: JsonObject): JsonObject {
  const codes = check.httpStatusCodesForReady;
  return { ...filled(check, READINESS), httpStatusCodesForReady: isList(codes) ? setOf(codes) : [200] };
}

function generalCheck(check: JsonObject): JsonObject {
  const target: Defaults = { port: undefined, portIndex: undefined };
  return {
    ...filled(check, { ...CHECK_TIMES, delaySeconds: 15, exec: undefined }),
    http: isObject(check.http) ? filled(check.http, { ...target, path: undefined }) : undefined,
    tcp: isObject(check.tcp) ? filled(check.tcp, target) : undefined,
  };
}
