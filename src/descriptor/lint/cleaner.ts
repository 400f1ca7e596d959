/**
 * Checks that the cleaner and the shuffle services agree. If they do not, Marathon still runs both, and a disk fills.
 */

import { posix } from "node:path";
import { isUnder } from "../../common/paths.js";
import { type CleanerSetup, cleanerSetupOf } from "../cleaner.js";
import { quoted, warning } from "../diagnostics.js";
import { objectOf, objectsOf, textOf } from "../json.js";
import { traitsOf } from "../traits.js";
import type { AppDefinition, Diagnostic, ShuffleService } from "../types.js";
import { keptApart, type PlacedApp } from "./clashes.js";

type Cleaner = PlacedApp & CleanerSetup;
type PlacedService = PlacedApp & ShuffleService;
type Volume = { readonly hostPath: string; readonly readOnly: boolean };

/** Limits the work, since each cleaner is compared with every service. No real cluster has nearly so many. */
const MAX_CLEANERS = 20;
/** A directory that is named for the recovery database holds no executor's files. */
const DATABASE_DIR = /(?:^|[-_.])(?:db|database|recovery)(?:$|[-_.\d])/i;

export function* cleanerDiagnostics(apps: readonly PlacedApp[]): Iterable<Diagnostic> {
  const cleaners = withSetup(apps, cleanerSetupOf).slice(0, MAX_CLEANERS);
  const services = withSetup(apps, (app) => traitsOf(app).service);
  for (const service of services) {
    const beside = cleaners.filter((cleaner) => mayShareAgent(cleaner, service));
    yield* readOnlyVolume(service, beside);
    yield* unsweptDirs(service, beside);
    yield* unlistedPort(service, beside);
  }
  for (const cleaner of cleaners) {
    const beside = services.filter((service) => mayShareAgent(cleaner, service));
    yield* unservedPorts(cleaner, beside);
  }
}

function* readOnlyVolume(service: PlacedService, cleaners: readonly Cleaner[]): Iterable<Diagnostic> {
  const volumes = volumesOf(service.app).toSorted((a, b) => b.hostPath.length - a.hostPath.length);
  const readOnly = [...dataDirsOf(service), ...cleaners.flatMap(({ roots }) => roots)]
    .map((dir) => volumes.find(({ hostPath }) => isUnder(dir, hostPath)))
    .find((volume) => volume?.readOnly);
  if (readOnly === undefined) return;
  const fact = `reads through the read-only volume ${quoted(readOnly.hostPath)} do not update access times`;
  yield warning(
    "read-only-volume",
    service.locations.command,
    `${fact}, so the cleaner deletes outputs that are in use; set its mode to RW`,
  );
}

function* unsweptDirs(service: PlacedService, cleaners: readonly Cleaner[]): Iterable<Diagnostic> {
  const [cleaner] = cleaners;
  if (cleaner === undefined) return;
  // Executors may use any directory under the service's, but the cleaner does not look below a root.
  const isSwept = (dir: string) => cleaners.some(({ roots }) => roots.some((root) => isUnder(root, dir)));
  const dirs = dataDirsOf(service);
  const unswept = dirs.find((dir) => !isSwept(dir));
  if (unswept !== undefined) {
    const fact = `${quoted(service.app.id)} serves ${quoted(unswept)}, which is not among the cleaner's roots`;
    yield warning(
      "cleaner-roots",
      cleaner.locations.command,
      `${fact}, so that disk will fill; add it to SHUFFLE_OPERATOR_ROOT or --root`,
    );
  }
  const hasImage = objectOf(service.app.container).docker !== undefined;
  const volumes = volumesOf(service.app).map(({ hostPath }) => hostPath);
  if (dirs.length === 0 && hasImage && volumes.length > 0 && !volumes.some(isSwept)) {
    const fact = `none of the cleaner's roots is in a volume of ${quoted(service.app.id)}, such as ${quoted(volumes[0] ?? "")}`;
    yield warning("cleaner-roots", cleaner.locations.command, `${fact}; name the directories of spark.local.dir in both`);
  }
}

function* unlistedPort({ app, port }: PlacedService, cleaners: readonly Cleaner[]): Iterable<Diagnostic> {
  const cleaner = cleaners.find(({ ports }) => ports !== undefined);
  if (cleaner === undefined || cleaners.some(({ ports }) => ports?.includes(port))) return;
  const fact = `the cleaner does not query ${quoted(app.id)}, so the files of its ended applications are deleted only by age`;
  yield warning("cleaner-ports", cleaner.locations.command, `${fact}; add ${port} to SHUFFLE_OPERATOR_SERVICE or --service`);
}

function* unservedPorts(cleaner: Cleaner, services: readonly PlacedService[]): Iterable<Diagnostic> {
  const unserved = cleaner.ports?.find((port) => !services.some((service) => service.port === port));
  // If no descriptor starts a service, the services are started some other way and their ports are unknown.
  if (unserved === undefined || services.length === 0) return;
  const fact = `the cleaner queries port ${unserved}, where no shuffle service of these descriptors listens`;
  yield warning("cleaner-ports", cleaner.locations.command, `${fact}; list only their ports in SHUFFLE_OPERATOR_SERVICE or --service`);
}

function withSetup<Setup>(apps: readonly PlacedApp[], read: (app: AppDefinition) => Setup | undefined) {
  return apps.flatMap((placed) => {
    const setup = read(placed.app);
    return setup ? [{ ...placed, ...setup }] : [];
  });
}

function mayShareAgent(a: PlacedApp, b: PlacedApp): boolean {
  return !keptApart(traitsOf(a.app).constraints, traitsOf(b.app).constraints);
}

function dataDirsOf({ localDirs }: ShuffleService): string[] {
  return localDirs.filter(
    (dir) => dir.startsWith("/") && !dir.includes("$") && !DATABASE_DIR.test(posix.basename(dir)),
  );
}

/** Includes the volumes that are given to Docker as parameters. */
function volumesOf({ container }: AppDefinition): Volume[] {
  const { volumes, docker } = objectOf(container);
  const parameters = objectsOf(objectOf(docker).parameters).filter(({ key }) => key === "volume");
  return [
    ...objectsOf(volumes).map(({ hostPath, mode }) => ({ hostPath: textOf(hostPath) ?? "", readOnly: mode === "RO" })),
    ...parameters.map(({ value }) => {
      const [hostPath = "", , options = ""] = (textOf(value) ?? "").split(":");
      return { hostPath, readOnly: options.split(",").includes("ro") };
    }),
  ].filter(({ hostPath }) => hostPath.startsWith("/"));
}

