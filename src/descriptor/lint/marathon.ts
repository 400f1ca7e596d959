/** Finds what Marathon refuses, whichever flags it was started with. */

import { formatSize } from "../../common/units.js";
import { error, type Locate, quoted } from "../diagnostics.js";
import type { JsonPath } from "../json.js";
import { LIMITS } from "../limits.js";
import type { Networking } from "../networking.js";
import type { App } from "../schema.js";
import type { Diagnostic } from "../types.js";

type Rule = (app: App, at: Locate, networking: Networking) => Iterable<Diagnostic>;

const RULES: readonly Rule[] = [ids, command, checkArtifacts, checkSecrets, container, volumes, networks, ports, healthChecks, readiness, limits, checkUnreachableStrategy, checkSize];
const LABEL = /^(?!-)[a-z0-9-]+(?<!-)$/;

export function marathonProblems(app: App, at: Locate, networking: Networking): Diagnostic[] {
  return RULES.flatMap((rule) => [...rule(app, at, networking)]);
}

function* ids({ id, dependencies = [] }: App, at: Locate): Iterable<Diagnostic> {
  const invalid = (text: string) =>
    !text
      .slice(1)
      .split(/[/.]/)
      .every((label) => LABEL.test(label));
  const advice = "is not a valid id; use lower-case letters, digits, and hyphens or dots between them";
  if (invalid(id)) yield error("id", at("id"), `${quoted(id)} ${advice}`);
  if (/\/(?:restart|tasks|versions)$/.test(id)) {
    yield error("id", at("id"), "an id cannot end in restart, tasks or versions, which are API paths; rename the app");
  }
  for (const [index, each] of dependencies.entries()) {
    if (invalid(each)) yield error("id", at("dependencies", index), `${quoted(each)} ${advice}`);
  }
}

function* command({ cmd, args = [], container }: App, at: Locate): Iterable<Diagnostic> {
  if (cmd !== undefined && args.length > 0) yield error("command", at("args"), '"cmd" and "args" are both set; keep one');
  if (cmd !== undefined && cmd.length < 2)
    yield error("command", at("cmd"), '"cmd" is too short; write a command, or leave it out');
  if (cmd === undefined && args.length === 0 && container === undefined) {
    yield error("command", at(), 'the app has nothing to run; add "cmd", "args" or a "container" with an image');
  }
}

function* checkArtifacts({ uris = [], fetch = [] }: App, at: Locate): Iterable<Diagnostic> {
  if (uris.length > 0 && fetch.length > 0)
    yield error("conflict", at("uris"), '"uris" and "fetch" are both set; keep "fetch"');
}

function* checkSecrets({ container, env = {}, secrets = {} }: App, at: Locate): Iterable<Diagnostic> {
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

function* container({ container, gpus = 0 }: App, at: Locate): Iterable<Diagnostic> {
  if (container === undefined) return;
  const { type = "DOCKER", docker } = container;
  const refuse = (key: string, why: string) => error("container", at("container", "docker", key), why);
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

function* volumes({ container, unreachableStrategy, upgradeStrategy }: App, at: Locate): Iterable<Diagnostic> {
  const all = container?.volumes ?? [];
  for (const [index, { containerPath, hostPath, persistent, external, secret, mode }] of all.entries()) {
    const refuse = (why: string) => error("volume", at("container", "volumes", index), why);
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

function* networks({ networks = [], container, ipAddress }: App, at: Locate): Iterable<Diagnostic> {
  if (networks.length > 0 && (container?.docker?.network || ipAddress)) {
    yield error("conflict", at("networks"), '"networks" replaces "docker.network" and "ipAddress"; keep only "networks"');
  }
  if (networks.length > 1 && networks.some(({ mode = "container" }) => mode !== "container")) {
    yield error("conflict", at("networks"), "a host or bridge network cannot be joined with another; keep one");
  }
  if (container?.portMappings && container.docker?.portMappings?.length) {
    yield error("conflict", at("container", "docker", "portMappings"), '"portMappings" is set twice; keep one');
  }
}

function* ports(app: App, at: Locate, { onHost, ports }: Networking): Iterable<Diagnostic> {
  if (app.ports && app.portDefinitions && `${app.ports}` !== `${app.portDefinitions.map(({ port = 0 }) => port)}`) {
    yield error("conflict", at("ports"), '"ports" and "portDefinitions" disagree; keep "portDefinitions"');
  }
  const seen = new Set<unknown>();
  for (const [index, { name, port }] of ports.entries()) {
    const path = [...portsPath(app, onHost), index];
    if (typeof name === "string" && !LABEL.test(name)) {
      yield error(
        "port",
        at(...path, "name"),
        `${quoted(name)} is not a port name; use lower-case letters, digits and inner hyphens`,
      );
    }
    for (const mark of [name, port].filter(Boolean)) {
      if (seen.has(mark)) yield error("port", at(...path), `port ${quoted(String(mark))} is declared twice; keep one`);
      seen.add(mark);
    }
  }
}

function portsPath({ container, portDefinitions }: App, onHost: boolean): JsonPath {
  if (onHost) return [portDefinitions ? "portDefinitions" : "ports"];
  return container?.portMappings ? ["container", "portMappings"] : ["container", "docker", "portMappings"];
}

function* healthChecks({ healthChecks = [], container }: App, at: Locate, { ports }: Networking): Iterable<Diagnostic> {
  let mesosChecks = 0;
  for (const [index, { protocol = "HTTP", command, port, portIndex, path, ipProtocol }] of healthChecks.entries()) {
    const refuse = (why: string) => error("health-check", at("healthChecks", index), why);
    const byMesos = protocol.startsWith("MESOS_");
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
    if (byMesos && ++mesosChecks > 1) yield refuse("an app can have only one MESOS_ check; remove this one");
    if (ipProtocol === "IPv6" && !(byMesos && container && container.type !== "MESOS")) {
      yield refuse("IPv6 needs a MESOS_ check and a DOCKER container; use IPv4");
    }
  }
}

function* readiness({ readinessChecks = [] }: App, at: Locate, { ports }: Networking): Iterable<Diagnostic> {
  for (const [
    index,
    { portName = "http-api", timeoutSeconds = 10, intervalSeconds = 30 },
  ] of readinessChecks.entries()) {
    const refuse = (why: string) => error("health-check", at("readinessChecks", index), why);
    if (index > 0) yield refuse("an app can have only one readiness check; remove this one");
    else if (!ports.some(({ name }) => name === portName))
      yield refuse(`no port is named ${quoted(portName)}; set "portName" to one that is`);
    if (timeoutSeconds >= intervalSeconds)
      yield refuse('"timeoutSeconds" must be less than "intervalSeconds"; lower it');
  }
}

function* limits(app: App, at: Locate): Iterable<Diagnostic> {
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

function* checkUnreachableStrategy({ unreachableStrategy }: App, at: Locate): Iterable<Diagnostic> {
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

function* checkSize(app: App, at: Locate): Iterable<Diagnostic> {
  if (JSON.stringify(app).length > LIMITS.appSize) {
    yield error(
      "limit",
      at(),
      `Marathon cannot store an app above ${formatSize(LIMITS.appSize)}; move large values to "fetch"`,
    );
  }
}
