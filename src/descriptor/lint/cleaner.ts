/** Where the cleaner and the services beside it disagree. Marathon runs both happily, and a disk fills later. */

import { posix } from "node:path";
import { type CleanerSetup, cleanerSetupOf } from "../cleaner.js";
import { quoted } from "../diagnostics.js";
import { objectOf, objectsOf, textOf } from "../json.js";
import { traitsOf } from "../traits.js";
import type { AppDefinition, Diagnostic, ShuffleService } from "../types.js";
import { keptApart, type PlacedApp } from "./clashes.js";

type Cleaner = PlacedApp & CleanerSetup;
type PlacedService = PlacedApp & ShuffleService;
type Volume = { readonly hostPath: string; readonly readOnly: boolean };

/** Each is compared with every service, and no real cluster has nearly so many. */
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
  const fact = `reads through the read-only volume ${quoted(readOnly.hostPath)} leave no access time`;
  yield warning(
    "read-only-volume",
    service,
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
      cleaner,
      `${fact}, so that disk will fill; add it to SHUFFLE_OPERATOR_ROOT or --root`,
    );
  }
  const hasImage = objectOf(service.app.container).docker !== undefined;
  const volumes = volumesOf(service.app).map(({ hostPath }) => hostPath);
  if (dirs.length === 0 && hasImage && volumes.length > 0 && !volumes.some(isSwept)) {
    const fact = `none of the cleaner's roots is in a volume of ${quoted(service.app.id)}, such as ${quoted(volumes[0] ?? "")}`;
    yield warning("cleaner-roots", cleaner, `${fact}; name the directories of spark.local.dir in both`);
  }
}

function* unlistedPort({ app, port }: PlacedService, cleaners: readonly Cleaner[]): Iterable<Diagnostic> {
  const cleaner = cleaners.find(({ ports }) => ports !== undefined);
  if (cleaner === undefined || cleaners.some(({ ports }) => ports?.includes(port))) return;
  const fact = `the cleaner does not ask ${quoted(app.id)}, so the files of its ended applications wait for the age rule`;
  yield warning("cleaner-ports", cleaner, `${fact}; add ${port} to SHUFFLE_OPERATOR_SERVICE or --service`);
}

function* unservedPorts(cleaner: Cleaner, services: readonly PlacedService[]): Iterable<Diagnostic> {
  const unserved = cleaner.ports?.find((port) => !services.some((service) => service.port === port));
  // With no service in sight, they are started some other way.
  if (unserved === undefined || services.length === 0) return;
  const fact = `the cleaner asks port ${unserved}, where no shuffle service of these descriptors listens`;
  yield warning("cleaner-ports", cleaner, `${fact}; list only their ports in SHUFFLE_OPERATOR_SERVICE or --service`);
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

/** Marathon's own, and those given to Docker as parameters. */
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

function isUnder(dir: string, parent: string): boolean {
  return posix.join(dir, "/").startsWith(posix.join(parent, "/"));
}

function warning(code: string, { file, at }: PlacedApp, message: string): Diagnostic {
  return { severity: "warning", code, file, ...at.command, message };
}
