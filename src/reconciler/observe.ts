import type { Clock } from "../common/clock.js";
import { OperationError, UsageError } from "../common/errors.js";
import { SECOND } from "../common/units.js";
import { getAppSpec } from "../descriptor/app-spec.js";
import { fingerprint } from "../descriptor/drift.js";
import { isFleet } from "../fleet/apps/kinds.js";
import { belongsTo } from "../fleet/layouts/per-agent/pinning.js";
import type { TaskEvent } from "../fleet/model/cluster.js";
import { type App, runsUnknownVersion } from "../fleet/model/cluster.js";
import type { Snapshot } from "../fleet/model/context.js";
import type { Policy } from "../fleet/model/policy.js";
import type { State } from "../fleet/model/state.js";
import { type Plan, plan } from "../fleet/plan.js";
import type { MarathonClient } from "../marathon/client.js";
import type { MesosClient } from "../mesos/client.js";
import type { Store } from "../state/store.js";
import { effectiveRevision, type SourceReading } from "./read-source.js";

/** The clients, the store and the settings that a pass works with. */
export type Operator = {
  /** Only `sync` can do without it, and only if no descriptor is a fleet. */
  readonly mesos?: Pick<MesosClient, "observe" | "frameworks" | "write">;
  readonly marathon: Pick<MarathonClient, "observe" | "write">;
  readonly store: Store<State>;
  readonly clock: Clock;
  readonly policy: Policy;
};

export type PassInput = {
  readonly scope: Snapshot["scope"];
  readonly reading: SourceReading;
  readonly events?: readonly TaskEvent[];
  readonly unanswered?: Snapshot["unanswered"];
  /** Stops the pass before its next write. */
  readonly signal?: AbortSignal;
};

export type PlannedPass = { readonly snapshot: Snapshot; readonly plan: Plan };

/** If the task history takes this long to read, the cluster is read again, or the plan would be too old to act on. */
const MAX_SNAPSHOT_AGE = 5 * SECOND;

/** Observes and decides, and changes nothing. */
export async function observeAndPlan(operator: Operator, input: PassInput): Promise<PlannedPass> {
  const { snapshot, at } = await observe(operator, input);
  const first = plan(snapshot, at);
  if (!first.needsHistory) return { snapshot, plan: first };

  // Without the history every host counts as busy. That only holds restarts, so new agents are still covered.
  const history = await operator.mesos?.frameworks().catch((error: unknown) => {
    if (!(error instanceof OperationError)) throw error;
    return undefined;
  });
  const latest = operator.clock.now() - at > MAX_SNAPSHOT_AGE ? await observe(operator, input) : { snapshot, at };
  const withHistory = { ...latest.snapshot, history };
  return { snapshot: withHistory, plan: plan(withHistory, latest.at) };
}

/** `at` is taken before Marathon is read, so that a write that arrives during a slow read is not taken for lost. */
async function observe(
  operator: Operator,
  { scope, reading, events = [], unanswered = new Map() }: PassInput,
): Promise<{ snapshot: Snapshot; at: number }> {
  const { policy, store } = operator;
  const stored = await store.read();
  const revision = effectiveRevision(reading, stored.revision, operator.clock.now());
  const { descriptors } = revision;

  const fleets = descriptors.filter(({ app }) => isFleet(app, policy));
  const [fleet] = fleets;
  if (fleet && !operator.mesos) {
    throw new UsageError(`${fleet.app.id} is a fleet, whose count comes from the agents; give --mesos`);
  }
  const mesos = await operator.mesos?.observe();
  // Marathon is read last, since it is the one that is written to.
  const ids = [...new Set([...descriptors.map(({ app }) => app.id), ...Object.keys(stored.apps)])];
  const at = operator.clock.now();
  // An app stays a fleet while a descriptor that would make it a plain app is held.
  const fleetIds = ids.filter((id) => stored.apps[id]?.fleet || fleets.some(({ app }) => app.id === id));
  const historyOf = (app: App) => {
    if (fleetIds.includes(app.id)) return stored.apps[app.id]?.history ?? [];
    return runsUnknownVersion(app) ? [] : undefined;
  };
  const declared = descriptors.map(({ app }) => ({
    id: app.id,
    fingerprint: fingerprint(app),
    group: getAppSpec(app).group,
  }));
  const isOurs = (appId: string) => ids.some((id) => belongsTo(id, appId));
  const marathon = await operator.marathon.observe(isOurs, { ids, historyOf, declared });

  const cluster = marathon.frameworkId ?? stored.cluster;
  if (stored.cluster !== undefined && stored.cluster !== cluster) {
    const fact = `the state in ${store.location} belongs to another Marathon (framework ${stored.cluster})`;
    throw new UsageError(`${fact}; give each cluster a --state of its own`);
  }
  const snapshot = {
    scope,
    policy,
    descriptors,
    revision: { source: reading.source, applied: revision.id, attempted: reading.revision?.id },
    sourceProblem: reading.error?.message.replace(/\s+/g, " "),
    inventory: !reading.error && reading.revision?.id === revision.id ? reading.revision.inventory : undefined,
    mesos,
    marathon,
    events,
    unanswered,
    state: { ...stored, cluster, revision },
  };
  return { snapshot, at };
}
