/** The changes that commands make to the stored state. Each takes the writer lock, because a pass stores the whole state. */

import { isDeepStrictEqual } from "node:util";
import { systemClock as clock } from "../common/clock.js";
import { OperationError, UsageError } from "../common/errors.js";
import { findClosestMatch, formatList } from "../common/text.js";
import { banManually, blacklistEntries, liftBan } from "../fleet/blacklist/bans.js";
import { planReactivations } from "../fleet/blacklist/quarantine.js";
import { emptyState, entryOf, type State } from "../fleet/model/state.js";
import type { HttpClient } from "../http/client.js";
import type { MesosClient } from "../mesos/client.js";
import type { Store } from "../state/store.js";
import { applyActions } from "./apply.js";
import { withWriterLock } from "./pass.js";
import type { RolloutRequest } from "./rollout-requests.js";

export async function banHost(
  store: Store<State>,
  hostname: string,
  ban: { duration: number; reason: string },
): Promise<void> {
  await withWriterLock({ store, clock }, () => {
    const since = clock.now();
    return store.update((state) =>
      banManually(state, hostname, { since, until: since + ban.duration, reason: ban.reason }),
    );
  });
}

/** Also reactivates the host in Mesos if it was quarantined. If it is not on the blacklist, returns the hosts that are. */
export function unbanHost(
  store: Store<State>,
  hostname: string,
  connectMesos: () => Promise<{ client: MesosClient; http: HttpClient }>,
): Promise<{ reactivated: boolean } | { listedHosts: string[] }> {
  return withWriterLock({ store, clock }, async (lock) => {
    const before = await store.read();
    const listedHosts = blacklistEntries(before, clock.now()).map((entry) => entry.hostname);
    const reactivations = planReactivations(before, (quarantined) => quarantined === hostname);
    if (!listedHosts.includes(hostname) && reactivations.length === 0) return { listedHosts };
    // This fails if Mesos's address is missing, so it comes before any change.
    const mesos = reactivations.length > 0 ? await connectMesos() : undefined;
    try {
      await store.update((state) => liftBan(state, hostname, clock.now()));
      const outcomes = await applyActions({ store, clock, lock, mesos: mesos?.client }, reactivations);
      for (const outcome of outcomes.values()) {
        if (outcome.result !== "done") throw new OperationError(`${hostname} is still quarantined: ${outcome.message}`);
      }
    } finally {
      await mesos?.http.close();
    }
    return { reactivated: reactivations.length > 0 };
  });
}

export function applyRolloutRequest(
  request: RolloutRequest,
  id: string,
  store: Store<State>,
): Promise<ReturnType<RolloutRequest>> {
  return withWriterLock({ store, clock }, async () => {
    const result = request({ id, state: getAppState(await store.read(), id, store) }, clock.now());
    await store.update((state) => ({ ...state, apps: { ...state.apps, [id]: result.state } }));
    return result;
  });
}

export function getAppState({ apps }: State, id: string, { location }: Store<State>) {
  const app = entryOf(apps, id);
  if (app) return app;
  const known = Object.keys(apps);
  const suggestion = findClosestMatch(id, known);
  const hint =
    known.length > 0 ? `it has ${formatList(known)}` : "it is empty, so give the --state that the daemon uses";
  throw new UsageError(
    `the state in ${location} has no app ${id.slice(0, 200)}; ${suggestion ? `did you mean ${suggestion}?` : hint}`,
  );
}

export async function copyState(from: Store<State>, to: Store<State>, force: boolean): Promise<State> {
  const state = await from.read();
  // A misspelt location reads as empty, and a copy of that would pass for a backup.
  if (isEmpty(state)) throw new UsageError(`${from.location} holds no state; check that location`);
  return withWriterLock({ store: to, clock }, () =>
    to.update((current) => {
      if (force || isEmpty(current)) return state;
      throw new UsageError(`${to.location} already holds a state; add --force to replace it`);
    }),
  );
}

function isEmpty(state: State): boolean {
  return isDeepStrictEqual(state, emptyState);
}
