/** Reads from descriptors what a Spark application has to agree with. */

import type { Version } from "../../common/version.js";
import { cleanerSetupOf } from "../../descriptor/cleaner.js";
import { objectOf, objectsOf, textMapOf, textOf, textsOf } from "../../descriptor/json.js";
import { traitsOf } from "../../descriptor/traits.js";
import type { AppDefinition, ShuffleService } from "../../descriptor/types.js";
import { isSameDir, isUnder, type Service, type Site } from "./site.js";

export function siteOf(apps: readonly AppDefinition[]): Site {
  const services = apps.flatMap((app): Service[] => {
    const { service } = traitsOf(app);
    return service ? [{ id: app.id, port: service.port, dirs: servedDirs(app, service), version: releaseIn(app) }] : [];
  });
  return { services, cleanerRoots: [...new Set(apps.flatMap((app) => cleanerSetupOf(app)?.roots ?? []))] };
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
