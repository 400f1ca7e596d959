/** Finds mistakes in a shuffle service's descriptor that Marathon accepts, but that make Spark jobs fail later. */

import { posix } from "node:path";
import { type Locate, warning } from "../diagnostics.js";
import type { Networking } from "../networking.js";
import type { MarathonApp } from "../schema.js";
import type { ServiceCommand } from "../service-command.js";
import type { AppSpec, Diagnostic, SourceLocation } from "../types.js";

type RuleInput = {
  app: MarathonApp;
  at: Locate;
  spec: AppSpec;
  networking: Networking;
  command: ServiceCommand;
  isFleet: boolean;
};
type ShuffleRule = (input: RuleInput) => Diagnostic | undefined;

const RULES: readonly ShuffleRule[] = [
  checkDeletesShuffleFiles,
  checkRunsInBackground,
  checkIgnoredArguments,
  checkRecoveryDatabase,
  checkHeapSize,
  checkServicePort,
  checkHealthCheck,
  checkUnreachableStrategy,
];
const MIB_PER_UNIT: Readonly<Record<string, number>> = { "": 2 ** -20, k: 2 ** -10, m: 1, g: 2 ** 10, t: 2 ** 20 };

export function lintShuffleService(input: RuleInput): Diagnostic[] {
  return RULES.flatMap((rule) => rule(input) ?? []);
}

function locateCommand(app: MarathonApp, at: Locate): SourceLocation {
  return at(app.cmd === undefined ? "args" : "cmd");
}

function checkDeletesShuffleFiles({ app, command, at }: RuleInput): Diagnostic | undefined {
  const roots = [...command.service.localDirs, ...(app.container?.volumes ?? []).map((volume) => volume.containerPath)];
  const isShuffleDir = (word: string) =>
    /blockmgr|spark-\*|registeredExecutors|^\/tmp\/(?:spark\/?)?\*?$/.test(word) ||
    roots.includes(word.replace(/\/\*?$/, ""));
  const isDeleteCommand = (word: string) => word === "-delete" || posix.basename(word) === "rm";
  if (!command.commands.some(({ words }) => words.some(isDeleteCommand) && words.some(isShuffleDir))) return undefined;
  const message = "each start deletes shuffle files that running executors still need; leave deleting to the cleaner";
  return warning("wipes-shuffle", locateCommand(app, at), message);
}

function checkRunsInBackground({ app, command, at }: RuleInput): Diagnostic | undefined {
  const fact = "the service runs in the background, so the task does not end when the service dies";
  if (command.usesStartScript && !command.variables.has("SPARK_NO_DAEMONIZE")) {
    return warning(
      "daemonises",
      locateCommand(app, at),
      `${fact}; set SPARK_NO_DAEMONIZE in "env", or exec bin/spark-class`,
    );
  }
  const isAwaited = command.commands.some(({ words }) => words[0] === "wait");
  return command.start.background && !isAwaited
    ? warning("daemonises", locateCommand(app, at), `${fact}; remove the &`)
    : undefined;
}

function checkIgnoredArguments({ app, command, at }: RuleInput): Diagnostic | undefined {
  if (!command.arguments.some((word) => /^(?:--conf\b|--properties-file\b|-Dspark\.)/.test(word))) return undefined;
  const message =
    "the service ignores its arguments, so these settings have no effect; remove them, and put any that you need " +
    "in SPARK_SHUFFLE_OPTS as -Dname=value (a short spark.network.timeout there deletes live applications' files)";
  return warning("ignored-conf", locateCommand(app, at), message);
}

function checkRecoveryDatabase({ app, command, at }: RuleInput): Diagnostic | undefined {
  if (command.service.kind !== "plain") return undefined;
  if (command.databaseDir === undefined) {
    const message =
      "the service has no recovery database that outlives the task, so a restart fails the jobs on its host; on " +
      "Spark 3, leave the database enabled and put a directory of the agent first in -Dspark.local.dir";
    return warning("no-database", locateCommand(app, at), message);
  }
  if (command.commands.some(({ words }) => words.some((word) => posix.basename(word) === "flock"))) return undefined;
  const message =
    "a second start on the same agent would destroy the recovery database; start with flock --no-fork LOCKFILE";
  return warning("no-lock", locateCommand(app, at), message);
}

function checkHeapSize({ spec, command, at }: RuleInput): Diagnostic | undefined {
  const [, count, unit = ""] = /^(\d+)([kmgt]?)$/i.exec(command.variables.get("SPARK_DAEMON_MEMORY") || "1g") ?? [];
  const size = Math.round(Number(count) * (MIB_PER_UNIT[unit.toLowerCase()] ?? 1));
  if (!(size > spec.mem * 0.9)) return undefined;
  const message =
    `a heap of ${size} MiB leaves the JVM no room in ${spec.mem} MiB, so Mesos kills it under load; set "mem" ` +
    `to ${Math.ceil(size * 1.5)}, or SPARK_DAEMON_MEMORY to ${Math.floor(spec.mem / 1.5)}m`;
  return warning("heap", at("mem"), message);
}

function checkServicePort({ app, spec, networking, command, at }: RuleInput): Diagnostic | undefined {
  const { port } = command.service;
  if (!networking.usesHostNetwork) {
    const message = `executors reach the service at their agent's own address; use "networks": [{"mode": "host"}]`;
    return warning("not-host-network", app.networks ? at("networks") : at("container", "docker", "network"), message);
  }
  const portsKey = app.portDefinitions ? "portDefinitions" : "ports";
  if (!networking.ports.some((declared) => declared.port === port)) {
    const fix = app.requirePorts ? "make the two agree" : `declare it in "portDefinitions", with "requirePorts": true`;
    return warning(
      "port-mismatch",
      at(portsKey),
      `the service listens on port ${port}, which the app does not declare; ${fix}`,
    );
  }
  if (spec.fixedPorts.includes(port)) return undefined;
  const message = `Marathon reserves a random port instead of ${port}; add "requirePorts": true`;
  return warning("no-require-ports", at(app.requirePorts === undefined ? portsKey : "requirePorts"), message);
}

function checkHealthCheck({ spec, isFleet, at }: RuleInput): Diagnostic | undefined {
  if (spec.healthCheck === "none") {
    const alternative = isFleet ? ", or the operator adds one with the next change" : "";
    const message = `there is no health check, so a rollout cannot tell that a service came up; add a MESOS_TCP check${alternative}`;
    return warning("no-health-check", at(), message);
  }
  if (spec.healthCheck === "mesos" || isFleet) return undefined;
  const message = "a check that Marathon runs itself stalls every deployment on Marathon 1.9 and later; use MESOS_TCP";
  return warning("marathon-health-check", at("healthChecks", 0, "protocol"), message);
}

function checkUnreachableStrategy({ spec, at }: RuleInput): Diagnostic | undefined {
  if (spec.unreachableStrategy !== "timed") return undefined;
  const message =
    'with timeouts, Marathon kills a healthy service whose agent was unreachable for a while; set this to "disabled"';
  return warning("timed-unreachable", at("unreachableStrategy"), message);
}
