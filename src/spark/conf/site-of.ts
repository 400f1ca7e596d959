/** Reads from descriptors what a Spark application has to agree with. */

import type { Version } from "../../common/version.js";
import { cleanerSetupOf } from "../../descriptor/cleaner.js";
import { objectOf, objectsOf, textMapOf, textOf, textsOf } from "../../descriptor/json.js";
import { type Launch, launchOf, serviceSettings } from "../../descriptor/service.js";
import { traitsOf } from "../../descriptor/traits.js";
import type { AppDefinition, ShuffleService } from "../../descriptor/types.js";
import { SECRET } from "./authentication.js";
import type { FleetService, Site } from "./site.js";
import { isSameDir, isUnder } from "../../common/paths.js";

/** What the configuration says about apps whose command does not visibly start a shuffle service. */
type Declarations = {
  readonly shufflePort: (app: AppDefinition) => number | undefined;
  readonly mayBeService: (app: AppDefinition) => boolean;
};

export function siteOf(apps: readonly AppDefinition[], declared?: Declarations): Site {
  return {
    services: apps.flatMap((app) => serviceOf(app, declared?.shufflePort(app)) ?? []),
    unrecognisedFleets: apps
      .filter((app) => declared?.mayBeService(app))
      .map((app) => ({ id: app.id, ports: traitsOf(app).fixedPorts })),
    cleanerRoots: [...new Set(apps.flatMap((app) => cleanerSetupOf(app)?.roots ?? []))],
  };
}

function serviceOf(app: AppDefinition, declaredPort: number | undefined): FleetService | undefined {
  const launch = launchOf(app, traitsOf(app).fixedPorts);
  const port = launch?.service.port ?? declaredPort;
  if (port === undefined) return undefined;
  return {
    id: app.id,
    port,
    kind: launch?.service.kind,
    settings: settingsOf(app, launch),
    dirs: servedDirs(app, launch?.service),
    version: releaseIn(app),
  };
}

function settingsOf({ env }: AppDefinition, launch: Launch | undefined): ReadonlyMap<string, string> {
  const variables = launch?.variables ?? new Map(Object.entries(textMapOf(env)));
  const settings = launch?.settings ?? serviceSettings(variables);
  // Spark prefers a secret in the environment, whose value may be a reference to a secret store.
  const name = "_SPARK_AUTH_SECRET";
  if (!variables.has(name) && !(name in objectOf(env))) return settings;
  return new Map(settings).set(SECRET, variables.get(name) ?? "");
}

/** The plain class accepts only executors inside its own directories, and an image hides all but its volumes. */
function servedDirs(app: AppDefinition, service: ShuffleService | undefined): readonly string[] | undefined {
  const localDirs = service?.kind === "plain" ? service.localDirs : [];
  const accepted = localDirs.length > 0 && !localDirs.some((dir) => dir.includes("$")) ? localDirs : undefined;
  const { docker, volumes } = objectOf(app.container);
  if (!docker) return accepted;

  // The service opens the exact path that an executor registered, so a volume must keep its host path.
  const mounted = objectsOf(volumes).flatMap(({ hostPath, containerPath }) => {
    const path = textOf(hostPath);
    return path !== undefined && isSameDir(path, textOf(containerPath) ?? "") ? [path] : [];
  });
  if (!accepted) return mounted;
  return accepted.flatMap((dir) =>
    mounted.some((mount) => isUnder(dir, mount)) ? [dir] : mounted.filter((mount) => isUnder(mount, dir)),
  );
}

/** Looks for the folder that a Spark release unpacks to, such as `spark-2.2.0-bin-hadoop2.7`. */
function releaseIn({ cmd, args, env }: AppDefinition): Version | undefined {
  const paths = [textOf(cmd), ...textsOf(args), textMapOf(env).SPARK_HOME].join(" ");
  const [, major, minor, patch] = /\bspark-([23])\.(\d)\.(\d{1,2})\b/.exec(paths) ?? [];
  return major ? { major: Number(major), minor: Number(minor), patch: Number(patch) } : undefined;
}
