/** Finds conflicts between two descriptors: the same id, port or recovery database. */

import { getAppSpec } from "../app-spec.js";
import { error, quote, warning } from "../diagnostics.js";
import { parseServiceCommand, type ServiceCommand } from "../service-command.js";
import type { AppSpec, Constraint, Descriptor, Diagnostic, SourceLocation } from "../types.js";

/** The locations are looked up in advance, so that a file's parse tree is freed before the next file is read. */
export type LocatedApp = Descriptor & {
  readonly locations: Readonly<Record<"id" | "ports" | "command", SourceLocation>>;
};
type LocatedFleet = LocatedApp & { readonly spec: AppSpec; readonly serviceCommand?: ServiceCommand };

export function* lintConflicts(apps: readonly LocatedApp[], notFleets: ReadonlySet<string>): Iterable<Diagnostic> {
  const byId = new Map<string, LocatedApp>();
  for (const located of apps) {
    const { id } = located.app;
    const first = byId.get(id);
    if (first === undefined) {
      byId.set(id, located);
    } else {
      const fact = `${quote(id)} is already defined at ${formatLocation(first)}`;
      yield error("duplicate-id", located.locations.id, `${fact}; rename or remove one`);
    }
  }
  const fleets = [...byId.values()]
    .map((located) => ({ ...located, spec: getAppSpec(located.app) }))
    .filter(({ app, spec }) => spec.uniquePerHost && !notFleets.has(app.id))
    .map((fleet) => ({ ...fleet, serviceCommand: parseServiceCommand(fleet.app, fleet.spec.fixedPorts) }));
  yield* checkNestedIds(byId, fleets);
  yield* checkSharedResources(fleets);
  yield* checkFallbackDatabases(fleets);
}

function formatLocation({ file, locations }: LocatedApp): string {
  return `${file}:${locations.id.line}`;
}

function* checkNestedIds(byId: ReadonlyMap<string, LocatedApp>, fleets: readonly LocatedFleet[]): Iterable<Diagnostic> {
  const perAgent = fleets.filter(({ spec }) => spec.layout === "per-agent");
  const reserved = new Map(perAgent.map((fleet) => [`${fleet.app.id}-agents`, fleet]));
  for (const [id, located] of byId) {
    for (const group of listIdPrefixes(id)) {
      const [owner, appWithGroupId] = [reserved.get(group), byId.get(group)];
      if (owner) {
        const fact = `${quote(group)} is reserved for the apps of the per-agent fleet at ${formatLocation(owner)}`;
        yield error("reserved-id", located.locations.id, `${fact}; choose another id`);
      } else if (appWithGroupId && appWithGroupId !== located) {
        const fact = `${quote(group)} is an app (${formatLocation(appWithGroupId)}), so it cannot be a group too`;
        yield error("id", located.locations.id, `${fact}; rename one`);
      }
    }
  }
}

/** For `/a/b/c`, returns `/a`, `/a/b` and `/a/b/c`. */
function listIdPrefixes(id: string): string[] {
  const segments = id.split("/", 100);
  return segments.slice(1).map((_, index) => segments.slice(0, index + 2).join("/"));
}

function* checkSharedResources(fleets: readonly LocatedFleet[]): Iterable<Diagnostic> {
  const holders = new Map<string | number, LocatedFleet[]>();
  /** Claims a port or a directory for `fleet`. If another fleet already has it, returns that fleet's name. */
  const claim = (fleet: LocatedFleet, resource: string | number) => {
    const earlier = holders.get(resource) ?? [];
    const holder = earlier.find(({ spec }) => !cannotShareAgent(spec.constraints, fleet.spec.constraints));
    if (holder === undefined) holders.set(resource, [...earlier, fleet]);
    return holder && `the fleet ${quote(holder.app.id)} (${formatLocation(holder)})`;
  };
  for (const fleet of fleets) {
    const { serviceCommand } = fleet;
    const ports = [...new Set([...fleet.spec.fixedPorts, ...(serviceCommand ? [serviceCommand.service.port] : [])])];
    const taken = ports.map((port) => ({ port, holder: claim(fleet, port) })).find(({ holder }) => holder);
    if (taken) {
      const fact = `${taken.holder} already has port ${taken.port} on each agent`;
      yield error("shared-port", fleet.locations.ports, `${fact}; give this one another port`);
    }
    const holder = serviceCommand?.databaseDir && claim(fleet, serviceCommand.databaseDir);
    if (holder) {
      const fact = `${holder} has the same recovery database, which two services would destroy`;
      yield error(
        "shared-database",
        fleet.locations.command,
        `${fact}; put a directory of its own first in spark.local.dir`,
      );
    }
  }
}

/** This is only a warning, since an error would block every change for users who already run such a pair. */
function* checkFallbackDatabases(fleets: readonly LocatedFleet[]): Iterable<Diagnostic> {
  const owners = fleets.filter(({ serviceCommand }) => serviceCommand?.databaseDir !== undefined);
  for (const fleet of owners) {
    const fallbacks = new Set(fleet.serviceCommand?.fallbackDatabaseDirs);
    const owner = owners.find(
      (other) =>
        other !== fleet &&
        fallbacks.has(other.serviceCommand?.databaseDir ?? "") &&
        !cannotShareAgent(other.spec.constraints, fleet.spec.constraints),
    );
    if (owner === undefined) continue;
    const fact = `on its first start, the service opens and destroys the recovery database of ${quote(owner.app.id)}`;
    const fix =
      "create registeredExecutors.ldb in its first spark.local.dir beforehand, as the shipped descriptor does";
    yield warning("foreign-database", fleet.locations.command, `${fact} (${formatLocation(owner)}); ${fix}`);
  }
}

/** Whether two apps' constraints prove that no agent can run both. */
export function cannotShareAgent(ours: readonly Constraint[], theirs: readonly Constraint[]): boolean {
  const isExactMatch = ({ operator, value = "" }: Constraint) =>
    value !== "" && (operator === "CLUSTER" || operator === "IS" || (operator === "LIKE" && /^[\w-]+$/.test(value)));
  const excludes = (a: Constraint, b: Constraint) =>
    a.value === b.value
      ? b.operator === "UNLIKE" && (a.operator === "LIKE" || isExactMatch(a))
      : isExactMatch(a) && isExactMatch(b);
  return ours.some((a) => theirs.some((b) => a.field === b.field && (excludes(a, b) || excludes(b, a))));
}
