/** Reads from descriptors what a Spark application has to agree with. */

import type { Version } from "../../common/version.js";
import { cleanerSetupOf } from "../../descriptor/cleaner.js";
import { objectOf, objectsOf, textMapOf, textOf, textsOf } from "../../descriptor/json.js";
import { type Launch, launchOf } from "../../descriptor/service.js";
import { traitsOf } from "../../descriptor/traits.js";
import type { AppDefinition, ShuffleService } from "../../descriptor/types.js";
import { SECRET } from "./authentication.js";
import { isSameDir, isUnder, type Service, type Site } from "./site.js";

export function siteOf(apps: readonly AppDefinition[]): Site {
  const services = apps.flatMap((app): Service[] => {
    const launch = launchOf(app, traitsOf(app).fixedPorts);
    if (!launch) return [];
    const { port, kind } = launch.service;
    return [
      {
        id: app.id,
        port,
        kind,
        settings: settingsOf(app, launch),
        dirs: servedDirs(app, launch.service),
        version: releaseIn(app),
      },
    ];
  });
  return { services, cleanerRoots: [...new Set(apps.flatMap((app) => cleanerSetupOf(app)?.roots ?? []))] };
}

/** Spark prefers a secret in the environment, whose value may be a reference to a secret store. */
function settingsOf({ env }: AppDefinition, { settings, variables }: Launch): ReadonlyMap<string, string> {
  const name = "_SPARK_AUTH_SECRET";
  if (!variables.has(name) && !(name in objectOf(env))) return settings;
  return new Map(settings).set(SECRET, variables.get(name) ?? "");
}

/** The plain class takes executors only within its own directories, and an image hides all but its volumes. */
function servedDirs(app: AppDefinition, { kind, localDirs }: ShuffleService): readonly string[] | undefined {
  const known = localDirs.length > 0 && !localDirs.some((dir) => dir.includes("$"));
  const accepted = kind === "plain" && known ? localDirs : undefined;
  const { docker, volumes } = objectOf(app.container);
  if (!docker) return accepted;

  // The service opens the very path that an executor registered.
  const mounted = objectsOf(volumes).flatMap(({ hostPath, containerPath }) => {
    const path = textOf(hostPath);
    return path !== undefined && isSameDir(path, textOf(containerPath) ?? "") ? [path] : [];
  });
  if (!accepted) return mounted;
  return accepted.flatMap((dir) =>
    mounted.some((mount) => isUnder(dir, mount)) ? [dir] : mounted.filter((mount) => isUnder(mount, dir)),
  );
}

/** As in `spark-2.2.0-bin-hadoop2.7`, the folder that a release unpacks to. */
function releaseIn({ cmd, args, env }: AppDefinition): Version | undefined {
  const paths = [textOf(cmd), ...textsOf(args), textMapOf(env).SPARK_HOME].join(" ");
  const [, major, minor, patch] = /\bspark-([23])\.(\d)\.(\d{1,2})\b/.exec(paths) ?? [];
  return major ? { major: Number(major), minor: Number(minor), patch: Number(patch) } : undefined;
}
