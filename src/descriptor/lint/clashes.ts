/** Finds conflicts between two descriptors: the same id, port or recovery database. */

import { error, quoted, warning } from "../diagnostics.js";
import { type Launch, launchOf } from "../service.js";
import { traitsOf } from "../traits.js";
import type { Constraint, Descriptor, Diagnostic, SourceLocation, Traits } from "../types.js";

/** The locations are looked up in advance, so that a file's parse tree is freed before the next file is read. */
export type PlacedApp = Descriptor & { readonly locations: Readonly<Record<"id" | "ports" | "command", SourceLocation>> };
type Fleet = PlacedApp & { readonly traits: Traits; readonly launch?: Launch };

export function* clashes(apps: readonly PlacedApp[], notFleets: ReadonlySet<string>): Iterable<Diagnostic> {
  const byId = new Map<string, PlacedApp>();
  for (const placed of apps) {
    const { id } = placed.app;
    const first = byId.get(id);
    if (first === undefined) {
      byId.set(id, placed);
    } else {
      const fact = `${quoted(id)} is already defined at ${placeOf(first)}`;
      yield error("duplicate-id", placed.locations.id, `${fact}; rename or remove one`);
    }
  }
  const fleets = [...byId.values()]
    .map((placed) => ({ ...placed, traits: traitsOf(placed.app) }))
    .filter(({ app, traits }) => traits.uniquePerHost && !notFleets.has(app.id))
    .map((fleet) => ({ ...fleet, launch: launchOf(fleet.app, fleet.traits.fixedPorts) }));
  yield* nesting(byId, fleets);
  yield* sharing(fleets);
  yield* foreignDatabases(fleets);
}

function placeOf({ file, locations }: PlacedApp): string {
  return `${file}:${locations.id.line}`;
}

function* nesting(byId: ReadonlyMap<string, PlacedApp>, fleets: readonly Fleet[]): Iterable<Diagnostic> {
  const perAgent = fleets.filter(({ traits }) => traits.layout === "per-agent");
  const reserved = new Map(perAgent.map((fleet) => [`${fleet.app.id}-agents`, fleet]));
  for (const [id, placed] of byId) {
    for (const group of prefixesOf(id)) {
      const [owner, namesake] = [reserved.get(group), byId.get(group)];
      if (owner) {
        const fact = `${quoted(group)} is reserved for the apps of the per-agent fleet at ${placeOf(owner)}`;
        yield error("reserved-id", placed.locations.id, `${fact}; choose another id`);
      } else if (namesake && namesake !== placed) {
        const fact = `${quoted(group)} is an app (${placeOf(namesake)}), so it cannot be a group too`;
        yield error("id", placed.locations.id, `${fact}; rename one`);
      }
    }
  }
}

/** For `/a/b/c`, returns `/a`, `/a/b` and `/a/b/c`. */
function prefixesOf(id: string): string[] {
  const segments = id.split("/", 100);
  return segments.slice(1).map((_, index) => segments.slice(0, index + 2).join("/"));
}

function* sharing(fleets: readonly Fleet[]): Iterable<Diagnostic> {
  const holders = new Map<string | number, Fleet[]>();
  /** Claims a port or a directory for `fleet`. If another fleet already has it, returns that fleet's name. */
  const claim = (fleet: Fleet, resource: string | number) => {
    const earlier = holders.get(resource) ?? [];
    const rival = earlier.find(({ traits }) => !keptApart(traits.constraints, fleet.traits.constraints));
    if (rival === undefined) holders.set(resource, [...earlier, fleet]);
    return rival && `the fleet ${quoted(rival.app.id)} (${placeOf(rival)})`;
  };
  for (const fleet of fleets) {
    const { launch } = fleet;
    const ports = [...new Set([...fleet.traits.fixedPorts, ...(launch ? [launch.service.port] : [])])];
    const taken = ports.map((port) => ({ port, rival: claim(fleet, port) })).find(({ rival }) => rival);
    if (taken) {
      const fact = `${taken.rival} already has port ${taken.port} on each agent`;
      yield error("shared-port", fleet.locations.ports, `${fact}; give this one another port`);
    }
    const rival = launch?.database && claim(fleet, launch.database);
    if (rival) {
      const fact = `${rival} has the same recovery database, which two services would destroy`;
      yield error("shared-database", fleet.locations.command, `${fact}; put a directory of its own first in spark.local.dir`);
    }
  }
}

/** This is only a warning, since an error would block every change for users who already run such a pair. */
function* foreignDatabases(fleets: readonly Fleet[]): Iterable<Diagnostic> {
  const owners = fleets.filter(({ launch }) => launch?.database !== undefined);
  for (const fleet of owners) {
    const fallbacks = new Set(fleet.launch?.databaseFallbacks);
    const owner = owners.find(
      (other) =>
        other !== fleet &&
        fallbacks.has(other.launch?.database ?? "") &&
        !keptApart(other.traits.constraints, fleet.traits.constraints),
    );
    if (owner === undefined) continue;
    const fact = `on its first start, the service opens and destroys the recovery database of ${quoted(owner.app.id)}`;
    const fix =
      "create registeredExecutors.ldb in its first spark.local.dir beforehand, as the shipped descriptor does";
    yield warning("foreign-database", fleet.locations.command, `${fact} (${placeOf(owner)}); ${fix}`);
  }
}

/** Whether two apps' constraints prove that no agent can run both. */
export function keptApart(ours: readonly Constraint[], theirs: readonly Constraint[]): boolean {
  const exact = ({ operator, value = "" }: Constraint) =>
    value !== "" && (operator === "CLUSTER" || operator === "IS" || (operator === "LIKE" && /^[\w-]+$/.test(value)));
  const excludes = (a: Constraint, b: Constraint) =>
    a.value === b.value ? b.operator === "UNLIKE" && (a.operator === "LIKE" || exact(a)) : exact(a) && exact(b);
  return ours.some((a) => theirs.some((b) => a.field === b.field && (excludes(a, b) || excludes(b, a))));
}
