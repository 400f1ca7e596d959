/** Faults that take two descriptors. */

import { error, type Problem, quoted } from "../findings.js";
import { launchOf } from "../service.js";
import { traitsOf } from "../traits.js";
import type { AppDefinition, Constraint, Traits } from "../types.js";

/** `place` is its file and line, for messages about the other descriptor. */
type Placed = { readonly app: AppDefinition; readonly place: string };
type Fleet<T> = { readonly entry: T; readonly traits: Traits };

export function* clashes<T extends Placed>(
  entries: readonly T[],
  notFleets: ReadonlySet<string>,
): Iterable<[T, Problem]> {
  const byId = new Map<string, T>();
  for (const entry of entries) {
    const first = byId.get(entry.app.id);
    if (first === undefined) byId.set(entry.app.id, entry);
    else
      yield [
        entry,
        error(
          "duplicate-id",
          ["id"],
          `${quoted(entry.app.id)} is already defined at ${first.place}; rename or remove one`,
        ),
      ];
  }
  const fleets = [...byId.values()]
    .map((entry) => ({ entry, traits: traitsOf(entry.app) }))
    .filter(({ entry, traits }) => traits.uniquePerHost && !notFleets.has(entry.app.id));
  yield* nesting(byId, fleets);
  yield* sharing(fleets);
}

function* nesting<T extends Placed>(byId: ReadonlyMap<string, T>, fleets: readonly Fleet<T>[]): Iterable<[T, Problem]> {
  const perAgent = fleets.filter(({ traits }) => traits.layout === "per-agent");
  const reserved = new Map(perAgent.map(({ entry }) => [`${entry.app.id}-agents`, entry]));
  for (const [id, entry] of byId) {
    for (const group of prefixesOf(id)) {
      const [owner, app] = [reserved.get(group), byId.get(group)];
      if (owner) {
        const message = `${quoted(group)} is kept for the apps of the per-agent fleet at ${owner.place}; choose another id`;
        yield [entry, error("reserved-id", ["id"], message)];
      } else if (app && app !== entry) {
        yield [
          entry,
          error("id", ["id"], `${quoted(group)} is an app (${app.place}), so it cannot be a group too; rename one`),
        ];
      }
    }
  }
}

/** `/a`, `/a/b` and `/a/b/c` for the last of them. */
function prefixesOf(id: string): string[] {
  const segments = id.split("/", 100);
  return segments.slice(1).map((_, index) => segments.slice(0, index + 2).join("/"));
}

function* sharing<T extends Placed>(fleets: readonly Fleet<T>[]): Iterable<[T, Problem]> {
  const holders = new Map<string | number, Fleet<T>[]>();
  const rivalFor = (fleet: Fleet<T>, claim: string | number) => {
    const earlier = holders.get(claim) ?? [];
    const rival = earlier.find(({ traits }) => !keptApart(traits.constraints, fleet.traits.constraints));
    if (rival === undefined) holders.set(claim, [...earlier, fleet]);
    return rival && `the fleet ${quoted(rival.entry.app.id)} (${rival.entry.place})`;
  };
  for (const fleet of fleets) {
    const { entry, traits } = fleet;
    const launch = launchOf(entry.app, traits.fixedPorts);
    const ports = [...new Set([...traits.fixedPorts, ...(launch ? [launch.service.port] : [])])];
    const taken = ports.map((port) => ({ port, rival: rivalFor(fleet, port) })).find(({ rival }) => rival);
    if (taken) {
      const message = `${taken.rival} already has port ${taken.port} on each agent; give this one another port`;
      yield [entry, error("shared-port", ["portDefinitions"], message)];
    }
    const rival = launch?.database && rivalFor(fleet, launch.database);
    if (rival) {
      const message = `${rival} has the same recovery database, and two services destroy it; put a directory of this one's own first in spark.local.dir`;
      yield [entry, error("shared-database", ["cmd"], message)];
    }
  }
}

/** Their constraints show that no agent can run both. */
function keptApart(ours: readonly Constraint[], theirs: readonly Constraint[]): boolean {
  const exact = ({ operator, value = "" }: Constraint) =>
    value !== "" && (operator === "CLUSTER" || operator === "IS" || (operator === "LIKE" && /^[\w-]+$/.test(value)));
  const excludes = (a: Constraint, b: Constraint) =>
    a.value === b.value ? b.operator === "UNLIKE" && (a.operator === "LIKE" || exact(a)) : exact(a) && exact(b);
  return ours.some((a) => theirs.some((b) => a.field === b.field && (excludes(a, b) || excludes(b, a))));
}
