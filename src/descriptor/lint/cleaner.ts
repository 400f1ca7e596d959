/**
 * Checks that the cleaner and the shuffle services agree. If they do not, Marathon still runs both, and a disk fills.
 */

import { posix } from "node:path";
import { isUnder } from "../../common/paths.js";
import { getAppSpec } from "../app-spec.js";
import { type CleanerCommand, parseCleanerCommand } from "../cleaner-command.js";
import { quote, warning } from "../diagnostics.js";
import { asObject, asObjects, asString } from "../json.js";
import type { AppDefinition, Diagnostic, ShuffleService } from "../types.js";
import { cannotShareAgent, type LocatedApp } from "./conflicts.js";

type CleanerApp = LocatedApp & CleanerCommand;
type ShuffleServiceApp = LocatedApp & ShuffleService;
type HostVolume = { readonly hostPath: string; readonly readOnly: boolean };

/** Limits the work, since each cleaner is compared with every service. No real cluster has nearly so many. */
const MAX_CLEANERS = 20;
/** A directory that is named for the recovery database holds no executor's files. */
const DATABASE_DIR = /(?:^|[-_.])(?:db|database|recovery)(?:$|[-_.\d])/i;

export function* lintCleaners(apps: readonly LocatedApp[]): Iterable<Diagnostic> {
  const cleaners = selectApps(apps, parseCleanerCommand).slice(0, MAX_CLEANERS);
  const services = selectApps(apps, (app) => getAppSpec(app).service);
  for (const service of services) {
    const onSameAgent = cleaners.filter((cleaner) => mayShareAgent(cleaner, service));
    yield* checkReadOnlyVolume(service, onSameAgent);
    yield* checkCleanerRoots(service, onSameAgent);
    yield* checkServiceIsQueried(service, onSameAgent);
  }
  for (const cleaner of cleaners) {
    const onSameAgent = services.filter((service) => mayShareAgent(cleaner, service));
    yield* checkQueriedPortsExist(cleaner, onSameAgent);
  }
}

function* checkReadOnlyVolume(service: ShuffleServiceApp, cleaners: readonly CleanerApp[]): Iterable<Diagnostic> {
  const volumes = listHostVolumes(service.app).toSorted((a, b) => b.hostPath.length - a.hostPath.length);
  const readOnly = [...listDataDirs(service), ...cleaners.flatMap(({ roots }) => roots)]
    .map((dir) => volumes.find(({ hostPath }) => isUnder(dir, hostPath)))
    .find((volume) => volume?.readOnly);
  if (readOnly === undefined) return;
  const fact = `reads through the read-only volume ${quote(readOnly.hostPath)} do not update access times`;
  yield warning(
    "read-only-volume",
    service.locations.command,
    `${fact}, so the cleaner deletes outputs that are in use; set its mode to RW`,
  );
}

function* checkCleanerRoots(service: ShuffleServiceApp, cleaners: readonly CleanerApp[]): Iterable<Diagnostic> {
  const [cleaner] = cleaners;
  if (cleaner === undefined) return;
  // Executors may use any directory under the service's, but the cleaner does not look below a root.
  const isCleaned = (dir: string) => cleaners.some(({ roots }) => roots.some((root) => isUnder(root, dir)));
  const dirs = listDataDirs(service);
  const uncleaned = dirs.find((dir) => !isCleaned(dir));
  if (uncleaned !== undefined) {
    const fact = `${quote(service.app.id)} serves ${quote(uncleaned)}, which is not among the cleaner's roots`;
    yield warning(
      "cleaner-roots",
      cleaner.locations.command,
      `${fact}, so that disk will fill; add it to SHUFFLE_OPERATOR_ROOT or --root`,
    );
  }
  const hasImage = asObject(service.app.container).docker !== undefined;
  const volumes = listHostVolumes(service.app).map(({ hostPath }) => hostPath);
  if (dirs.length === 0 && hasImage && volumes.length > 0 && !volumes.some(isCleaned)) {
    const fact = `none of the cleaner's roots is in a volume of ${quote(service.app.id)}, such as ${quote(volumes[0] ?? "")}`;
    yield warning(
      "cleaner-roots",
      cleaner.locations.command,
      `${fact}; name the directories of spark.local.dir in both`,
    );
  }
}

function* checkServiceIsQueried(
  { app, port }: ShuffleServiceApp,
  cleaners: readonly CleanerApp[],
): Iterable<Diagnostic> {
  const cleaner = cleaners.find(({ ports }) => ports !== undefined);
  if (cleaner === undefined || cleaners.some(({ ports }) => ports?.includes(port))) return;
  const fact = `the cleaner does not query ${quote(app.id)}, so the files of its ended applications are deleted only by age`;
  yield warning(
    "cleaner-ports",
    cleaner.locations.command,
    `${fact}; add ${port} to SHUFFLE_OPERATOR_SERVICE or --service`,
  );
}

function* checkQueriedPortsExist(cleaner: CleanerApp, services: readonly ShuffleServiceApp[]): Iterable<Diagnostic> {
  const unserved = cleaner.ports?.find((port) => !services.some((service) => service.port === port));
  // If no descriptor starts a service, the services are started some other way and their ports are unknown.
  if (unserved === undefined || services.length === 0) return;
  const fact = `the cleaner queries port ${unserved}, where no shuffle service of these descriptors listens`;
  yield warning(
    "cleaner-ports",
    cleaner.locations.command,
    `${fact}; list only their ports in SHUFFLE_OPERATOR_SERVICE or --service`,
  );
}

function selectApps<Details>(apps: readonly LocatedApp[], read: (app: AppDefinition) => Details | undefined) {
  return apps.flatMap((located) => {
    const details = read(located.app);
    return details ? [{ ...located, ...details }] : [];
  });
}

function mayShareAgent(a: LocatedApp, b: LocatedApp): boolean {
  return !cannotShareAgent(getAppSpec(a.app).constraints, getAppSpec(b.app).constraints);
}

function listDataDirs({ localDirs }: ShuffleService): string[] {
  return localDirs.filter(
    (dir) => dir.startsWith("/") && !dir.includes("$") && !DATABASE_DIR.test(posix.basename(dir)),
  );
}

/** Includes the volumes that are given to Docker as parameters. */
function listHostVolumes({ container }: AppDefinition): HostVolume[] {
  const { volumes, docker } = asObject(container);
  const parameters = asObjects(asObject(docker).parameters).filter(({ key }) => key === "volume");
  return [
    ...asObjects(volumes).map(({ hostPath, mode }) => ({
      hostPath: asString(hostPath) ?? "",
      readOnly: mode === "RO",
    })),
    ...parameters.map(({ value }) => {
      const [hostPath = "", , options = ""] = (asString(value) ?? "").split(":");
      return { hostPath, readOnly: options.split(",").includes("ro") };
    }),
  ].filter(({ hostPath }) => hostPath.startsWith("/"));
}
