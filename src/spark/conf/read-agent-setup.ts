/** Reads from descriptors what a Spark application has to agree with. */

import { isSameDir, isUnder } from "../../common/paths.js";
import type { Version } from "../../common/version.js";
import { getAppSpec } from "../../descriptor/app-spec.js";
import { parseCleanerCommand } from "../../descriptor/cleaner-command.js";
import { asObject, asObjects, asString, asStringMap, asStrings } from "../../descriptor/json.js";
import { parseServiceCommand, parseSparkOptions, type ServiceCommand } from "../../descriptor/service-command.js";
import type { AppDefinition, ShuffleService } from "../../descriptor/types.js";
import type { AgentSetup, ShuffleFleet } from "./agent-setup.js";
import { SECRET } from "./authentication.js";

/** What the configuration says about apps whose command does not visibly start a shuffle service. */
type ConfiguredServices = {
  readonly shufflePort: (app: AppDefinition) => number | undefined;
  readonly mayBeService: (app: AppDefinition) => boolean;
};

export function readAgentSetup(apps: readonly AppDefinition[], configured?: ConfiguredServices): AgentSetup {
  return {
    services: apps.flatMap((app) => readShuffleFleet(app, configured?.shufflePort(app)) ?? []),
    unrecognisedFleets: apps
      .filter((app) => configured?.mayBeService(app))
      .map((app) => ({ id: app.id, ports: getAppSpec(app).fixedPorts })),
    cleanerRoots: [...new Set(apps.flatMap((app) => parseCleanerCommand(app)?.roots ?? []))],
  };
}

function readShuffleFleet(app: AppDefinition, configuredPort: number | undefined): ShuffleFleet | undefined {
  const serviceCommand = parseServiceCommand(app, getAppSpec(app).fixedPorts);
  const port = serviceCommand?.service.port ?? configuredPort;
  if (port === undefined) return undefined;
  return {
    id: app.id,
    port,
    kind: serviceCommand?.service.kind,
    settings: readSparkSettings(app, serviceCommand),
    dirs: listServedDirs(app, serviceCommand?.service),
    version: detectSparkVersion(app),
  };
}

function readSparkSettings(
  { env }: AppDefinition,
  serviceCommand: ServiceCommand | undefined,
): ReadonlyMap<string, string> {
  const variables = serviceCommand?.variables ?? new Map(Object.entries(asStringMap(env)));
  const settings = serviceCommand?.settings ?? parseSparkOptions(variables);
  // Spark prefers a secret in the environment, whose value may be a reference to a secret store.
  const name = "_SPARK_AUTH_SECRET";
  if (!variables.has(name) && !(name in asObject(env))) return settings;
  return new Map(settings).set(SECRET, variables.get(name) ?? "");
}

/** The plain class accepts only executors inside its own directories, and an image hides all but its volumes. */
function listServedDirs(app: AppDefinition, service: ShuffleService | undefined): readonly string[] | undefined {
  const localDirs = service?.kind === "plain" ? service.localDirs : [];
  const accepted = localDirs.length > 0 && !localDirs.some((dir) => dir.includes("$")) ? localDirs : undefined;
  const { docker, volumes } = asObject(app.container);
  if (!docker) return accepted;

  // The service opens the exact path that an executor registered, so a volume must keep its host path.
  const mounted = asObjects(volumes).flatMap(({ hostPath, containerPath }) => {
    const path = asString(hostPath);
    return path !== undefined && isSameDir(path, asString(containerPath) ?? "") ? [path] : [];
  });
  if (!accepted) return mounted;
  return accepted.flatMap((dir) =>
    mounted.some((mount) => isUnder(dir, mount)) ? [dir] : mounted.filter((mount) => isUnder(mount, dir)),
  );
}

/** Looks for the folder that a Spark release unpacks to, such as `spark-2.2.0-bin-hadoop2.7`. */
function detectSparkVersion({ cmd, args, env }: AppDefinition): Version | undefined {
  const paths = [asString(cmd), ...asStrings(args), asStringMap(env).SPARK_HOME].join(" ");
  const [, major, minor, patch] = /\bspark-([23])\.(\d)\.(\d{1,2})\b/.exec(paths) ?? [];
  return major ? { major: Number(major), minor: Number(minor), patch: Number(patch) } : undefined;
}
