/** Finds what Marathon refuses, whichever flags it was started with. */

import { formatSize } from "../../common/units.js";
import { error, type Locate, quote } from "../diagnostics.js";
import type { JsonPath } from "../json.js";
import { LIMITS } from "../limits.js";
import type { Networking } from "../networking.js";
import type { MarathonApp } from "../schema.js";
import type { Diagnostic } from "../types.js";

type MarathonRule = (app: MarathonApp, at: Locate, networking: Networking) => Iterable<Diagnostic>;

const RULES: readonly MarathonRule[] = [
  checkIds,
  checkCommand,
  checkArtifacts,
  checkSecrets,
  checkContainer,
  checkVolumes,
  checkNetworks,
  checkPorts,
  checkHealthChecks,
  checkReadinessChecks,
  checkResourceLimits,
  checkUnreachableStrategy,
  checkSize,
];
const DNS_LABEL = /^(?!-)[a-z0-9-]+(?<!-)$/;

export function lintMarathonRules(app: MarathonApp, at: Locate, networking: Networking): Diagnostic[] {
  return RULES.flatMap((rule) => [...rule(app, at, networking)]);
}

function* checkIds({ id, dependencies = [] }: MarathonApp, at: Locate): Iterable<Diagnostic> {
  const isInvalid = (text: string) =>
    !text
      .slice(1)
      .split(/[/.]/)
      .every((label) => DNS_LABEL.test(label));
  const advice = "is not a valid id; use lower-case letters, digits, and hyphens or dots between them";
  if (isInvalid(id)) yield error("id", at("id"), `${quote(id)} ${advice}`);
  if (/\/(?:restart|tasks|versions)$/.test(id)) {
    yield error("id", at("id"), "an id cannot end in restart, tasks or versions, which are API paths; rename the app");
  }
  for (const [index, each] of dependencies.entries()) {
    if (isInvalid(each)) yield error("id", at("dependencies", index), `${quote(each)} ${advice}`);
  }
}

function* checkCommand({ cmd, args = [], container }: MarathonApp, at: Locate): Iterable<Diagnostic> {
  if (cmd !== undefined && args.length > 0)
    yield error("command", at("args"), '"cmd" and "args" are both set; keep one');
  if (cmd !== undefined && cmd.length < 2)
    yield error("command", at("cmd"), '"cmd" is too short; write a command, or leave it out');
  if (cmd === undefined && args.length === 0 && container === undefined) {
    yield error("command", at(), 'the app has nothing to run; add "cmd", "args" or a "container" with an image');
  }
}

function* checkArtifacts({ uris = [], fetch = [] }: MarathonApp, at: Locate): Iterable<Diagnostic> {
  if (uris.length > 0 && fetch.length > 0)
    yield error("conflict", at("uris"), '"uris" and "fetch" are both set; keep "fetch"');
}

function* checkSecrets({ container, env = {}, secrets = {} }: MarathonApp, at: Locate): Iterable<Diagnostic> {
  const references = [
    ...Object.entries(env).map(([name, value]) => ({ path: ["env", name], holder: value })),
    ...(container?.volumes ?? []).map((holder, index) => ({ path: ["container", "volumes", index], holder })),
    { path: ["container", "docker", "pullConfig"], holder: container?.docker?.pullConfig },
  ];
  for (const { path, holder } of references) {
    if (typeof holder === "object" && holder.secret !== undefined && !Object.hasOwn(secrets, holder.secret)) {
      yield error("secret", at(...path), 'this names a secret that the app does not declare; add it to "secrets"');
    }
  }
}

function* checkContainer({ container, gpus = 0 }: MarathonApp, at: Locate): Iterable<Diagnostic> {
  if (container === undefined) return;
  const { type = "DOCKER", docker } = container;
  const refuse = (key: string, message: string) => error("container", at("container", "docker", key), message);
  if (type === "DOCKER") {
    if (!docker)
      yield error(
        "container",
        at("container"),
        'a DOCKER container needs "docker.image"; add it, or set "type": "MESOS"',
      );
    if (gpus > 0) yield error("container", at("gpus"), 'a DOCKER container cannot have GPUs; set "type": "MESOS"');
    if (docker?.pullConfig) yield refuse("pullConfig", 'a DOCKER container takes no "pullConfig"; set "type": "MESOS"');
    return;
  }
  if (docker?.network) yield refuse("network", 'a MESOS container takes no "docker.network"; use "networks"');
  if (docker?.portMappings?.length)
    yield refuse("portMappings", 'a MESOS container has its "portMappings" beside "docker"; move them');
  if (docker?.parameters?.length)
    yield refuse("parameters", 'a MESOS container takes no Docker "parameters"; remove them');
}

function* checkVolumes(
  { container, unreachableStrategy, upgradeStrategy }: MarathonApp,
  at: Locate,
): Iterable<Diagnostic> {
  const all = container?.volumes ?? [];
  for (const [index, { containerPath, hostPath, persistent, external, secret, mode }] of all.entries()) {
    const refuse = (message: string) => error("volume", at("container", "volumes", index), message);
    if (secret !== undefined) continue;
    if (!hostPath && !persistent && !external)
      yield refuse('this volume has no source; add "hostPath" or "persistent"');
    if (mode === undefined) yield refuse('this volume has no "mode"; add "RW" or "RO"');
    if (persistent && (containerPath.includes("/") || mode === "RO")) {
      yield refuse(
        'a persistent volume is a writable directory in the sandbox; use "RW" and a "containerPath" with no slash',
      );
    }
  }
  if (!all.some(({ persistent }) => persistent)) return;
  if (typeof unreachableStrategy === "object") {
    yield error("volume", at("unreachableStrategy"), 'with a persistent volume this must be "disabled"; change it');
  }
  if (upgradeStrategy?.maximumOverCapacity) {
    yield error(
      "volume",
      at("upgradeStrategy", "maximumOverCapacity"),
      "with a persistent volume this must be 0; change it",
    );
  }
}

function* checkNetworks({ networks = [], container, ipAddress }: MarathonApp, at: Locate): Iterable<Diagnostic> {
  if (networks.length > 0 && (container?.docker?.network || ipAddress)) {
    yield error(
      "conflict",
      at("networks"),
      '"networks" replaces "docker.network" and "ipAddress"; keep only "networks"',
    );
  }
  if (networks.length > 1 && networks.some(({ mode = "container" }) => mode !== "container")) {
    yield error("conflict", at("networks"), "a host or bridge network cannot be joined with another; keep one");
  }
  if (container?.portMappings && container.docker?.portMappings?.length) {
    yield error("conflict", at("container", "docker", "portMappings"), '"portMappings" is set twice; keep one');
  }
}

function* checkPorts(app: MarathonApp, at: Locate, { usesHostNetwork, ports }: Networking): Iterable<Diagnostic> {
  if (app.ports && app.portDefinitions && `${app.ports}` !== `${app.portDefinitions.map(({ port = 0 }) => port)}`) {
    yield error("conflict", at("ports"), '"ports" and "portDefinitions" disagree; keep "portDefinitions"');
  }
  const seen = new Set<unknown>();
  for (const [index, { name, port }] of ports.entries()) {
    const path = [...findPortsPath(app, usesHostNetwork), index];
    if (typeof name === "string" && !DNS_LABEL.test(name)) {
      yield error(
        "port",
        at(...path, "name"),
        `${quote(name)} is not a port name; use lower-case letters, digits and inner hyphens`,
      );
    }
    for (const nameOrNumber of [name, port].filter(Boolean)) {
      if (seen.has(nameOrNumber))
        yield error("port", at(...path), `port ${quote(String(nameOrNumber))} is declared twice; keep one`);
      seen.add(nameOrNumber);
    }
  }
}

function findPortsPath({ container, portDefinitions }: MarathonApp, usesHostNetwork: boolean): JsonPath {
  if (usesHostNetwork) return [portDefinitions ? "portDefinitions" : "ports"];
  return container?.portMappings ? ["container", "portMappings"] : ["container", "docker", "portMappings"];
}

function* checkHealthChecks(
  { healthChecks = [], container }: MarathonApp,
  at: Locate,
  { ports }: Networking,
): Iterable<Diagnostic> {
  let mesosChecks = 0;
  for (const [index, { protocol = "HTTP", command, port, portIndex, path, ipProtocol }] of healthChecks.entries()) {
    const refuse = (message: string) => error("health-check", at("healthChecks", index), message);
    const isMesosCheck = protocol.startsWith("MESOS_");
    if ((protocol === "COMMAND") !== (command !== undefined)) {
      yield refuse('"protocol": "COMMAND" and "command" go together; set both or neither');
    } else if (command && (port !== undefined || path !== undefined)) {
      yield refuse('a COMMAND check takes no "port" or "path"; remove it');
    }
    // For a Mesos check, Marathon accepts a port index that is out of range, and then cannot build the task.
    const target = portIndex ?? (port === undefined ? 0 : undefined);
    if (protocol !== "COMMAND" && target !== undefined && target >= ports.length) {
      yield refuse(`this checks port index ${target}, which the app does not declare; declare the port, or set "port"`);
    }
    if (isMesosCheck && ++mesosChecks > 1) yield refuse("an app can have only one MESOS_ check; remove this one");
    if (ipProtocol === "IPv6" && !(isMesosCheck && container && container.type !== "MESOS")) {
      yield refuse("IPv6 needs a MESOS_ check and a DOCKER container; use IPv4");
    }
  }
}

function* checkReadinessChecks(
  { readinessChecks = [] }: MarathonApp,
  at: Locate,
  { ports }: Networking,
): Iterable<Diagnostic> {
  for (const [
    index,
    { portName = "http-api", timeoutSeconds = 10, intervalSeconds = 30 },
  ] of readinessChecks.entries()) {
    const refuse = (message: string) => error("health-check", at("readinessChecks", index), message);
    if (index > 0) yield refuse("an app can have only one readiness check; remove this one");
    else if (!ports.some(({ name }) => name === portName))
      yield refuse(`no port is named ${quote(portName)}; set "portName" to one that is`);
    if (timeoutSeconds >= intervalSeconds)
      yield refuse('"timeoutSeconds" must be less than "intervalSeconds"; lower it');
  }
}

function* checkResourceLimits(app: MarathonApp, at: Locate): Iterable<Diagnostic> {
  for (const [resource, request] of [
    ["cpus", app.cpus ?? 1],
    ["mem", app.mem ?? 128],
  ] as const) {
    const limit = app.resourceLimits?.[resource];
    if (typeof limit === "number" && limit < request) {
      yield error(
        "conflict",
        at("resourceLimits", resource),
        `this limit is below the app's "${resource}" of ${request}; raise it`,
      );
    }
  }
}

function* checkUnreachableStrategy({ unreachableStrategy }: MarathonApp, at: Locate): Iterable<Diagnostic> {
  if (typeof unreachableStrategy === "object") {
    const { inactiveAfterSeconds = 0, expungeAfterSeconds = 0 } = unreachableStrategy;
    if (inactiveAfterSeconds > expungeAfterSeconds) {
      yield error(
        "conflict",
        at("unreachableStrategy"),
        '"expungeAfterSeconds" is less than "inactiveAfterSeconds"; raise it',
      );
    }
  }
}

function* checkSize(app: MarathonApp, at: Locate): Iterable<Diagnostic> {
  if (JSON.stringify(app).length > LIMITS.appSize) {
    yield error(
      "limit",
      at(),
      `Marathon cannot store an app above ${formatSize(LIMITS.appSize)}; move large values to "fetch"`,
    );
  }
}
