/** Resets the future times that a run with a fast clock has stored, so that nothing waits for them to arrive. */

import { MINUTE, SECOND } from "../../common/units.js";
import type { MarathonState } from "../model/cluster.js";
import type { AppState, HostRecord, Rollout, State } from "../model/state.js";

/** The clocks of two masters may differ by this much without either being wrong. */
const MAX_SKEW = 30 * SECOND;

/** The longest that a rollout waits for a task that Marathon is stopping. */
const MAX_ROLLOUT_DELAY = 15 * MINUTE;

export function isInTheFuture(time: number | undefined, now: number): boolean {
  return time !== undefined && time > now + MAX_SKEW;
}

export function withoutFutureTimes(state: State, marathon: MarathonState, now: number): State {
  // If Marathon's own times are in the future too, then it is this run's clock that is slow.
  if ([...marathon.apps.values()].some(({ version }) => isInTheFuture(version, now))) return state;
  const clamp = (time: number) => (isInTheFuture(time, now) ? now : time);
  const clampAt = <T extends { at: number }>(record: T): T => ({ ...record, at: clamp(record.at) });

  const clampRollout = (record: Rollout): Rollout => ({
    ...record,
    startedAt: clamp(record.startedAt),
    progressAt: clamp(record.progressAt),
    trial: mapValues(record.trial, clamp),
    notBefore: record.notBefore && record.notBefore > now + MAX_ROLLOUT_DELAY ? undefined : record.notBefore,
  });
  const clampApp = (record: AppState): AppState => ({
    ...record,
    rollout: record.rollout && clampRollout(record.rollout),
    probation: record.probation && clampRollout(record.probation),
    // The release may have been rejected for a deadline that has not really passed.
    rejected: isInTheFuture(record.rejected?.at, now) ? undefined : record.rejected,
    leaving: mapValues(record.leaving, clamp),
    declined: record.declined && mapValues(record.declined, (decline) => ({ ...decline, since: clamp(decline.since) })),
  });
  const clampHost = ({ ban, failures, ...record }: HostRecord): HostRecord => ({
    ...record,
    failures: failures.map(clampAt),
    ban: ban && { ...ban, since: clamp(ban.since), until: clamp(ban.since) + ban.until - ban.since },
  });
  return {
    ...state,
    apps: mapValues(state.apps, clampApp),
    hosts: mapValues(state.hosts, clampHost),
    intents: mapValues(state.intents, clampAt),
    deployments: mapValues(state.deployments, clampAt),
    quarantine: mapValues(state.quarantine, clampAt),
  };
}

function mapValues<T>(record: Readonly<Record<string, T>>, change: (value: T) => T): Record<string, T> {
  return Object.fromEntries(Object.entries(record).map(([key, value]) => [key, change(value)]));
}
