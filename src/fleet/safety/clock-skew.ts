/** Takes back the times that a run with a fast clock has stored, so that nothing waits for them to come. */

import { MINUTE, SECOND } from "../../common/units.js";
import type { MarathonState } from "../model/cluster.js";
import type { AppState, HostRecord, Rollout, State } from "../model/state.js";

/** The clocks of two masters may differ by this much without either being wrong. */
const MAX_SKEW = 30 * SECOND;

/** The longest that a rollout waits for a task that Marathon is stopping. */
const MAX_WAIT = 15 * MINUTE;

export function isInTheFuture(time: number | undefined, now: number): boolean {
  return time !== undefined && time > now + MAX_SKEW;
}

export function withoutFutureTimes(state: State, marathon: MarathonState, now: number): State {
  // If Marathon's own times lie ahead too, then it is this run's clock that is slow.
  if ([...marathon.apps.values()].some(({ version }) => isInTheFuture(version, now))) return state;
  const past = (time: number) => (isInTheFuture(time, now) ? now : time);
  const dated = <T extends { at: number }>(record: T): T => ({ ...record, at: past(record.at) });

  const rollout = (record: Rollout): Rollout => ({
    ...record,
    startedAt: past(record.startedAt),
    progressAt: past(record.progressAt),
    trial: mapValues(record.trial, past),
    notBefore: record.notBefore && record.notBefore > now + MAX_WAIT ? undefined : record.notBefore,
  });
  const app = (record: AppState): AppState => ({
    ...record,
    rollout: record.rollout && rollout(record.rollout),
    probation: record.probation && rollout(record.probation),
    // The deadline that it seemed to have missed may not have come yet.
    rejected: isInTheFuture(record.rejected?.at, now) ? undefined : record.rejected,
    leaving: mapValues(record.leaving, past),
    declined: record.declined && mapValues(record.declined, (decline) => ({ ...decline, since: past(decline.since) })),
  });
  const host = ({ ban, failures, ...record }: HostRecord): HostRecord => ({
    ...record,
    failures: failures.map(dated),
    ban: ban && { ...ban, since: past(ban.since), until: past(ban.since) + ban.until - ban.since },
  });
  return {
    ...state,
    apps: mapValues(state.apps, app),
    hosts: mapValues(state.hosts, host),
    intents: mapValues(state.intents, dated),
    deployments: mapValues(state.deployments, dated),
    quarantine: mapValues(state.quarantine, dated),
  };
}

function mapValues<T>(record: Readonly<Record<string, T>>, change: (value: T) => T): Record<string, T> {
  return Object.fromEntries(Object.entries(record).map(([key, value]) => [key, change(value)]));
}
