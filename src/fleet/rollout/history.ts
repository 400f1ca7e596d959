/** Keeps an app's last few rollouts: when each ran, how it ended, and which hosts it restarted. */

import type { Action, WriteOutcome } from "../model/action.js";
import type { DesiredApp, PlanContext } from "../model/context.js";
import type { RolloutReport } from "../model/report.js";
import { type AppState, entryOf, type RolloutRecord, type State } from "../model/state.js";
import { activeRollout, isProven } from "./lifecycle.js";

const MAX_RECORDS = 10;
const MAX_HOSTS = 20;

type Records = readonly RolloutRecord[];
type RolloutKey = Pick<RolloutRecord, "kind" | "fingerprint">;
type PassStamp = { readonly revision: string; readonly now: number };

/** The app's state at the end of a pass, with the rollouts that began or ended in it. */
export function recordPass(desired: DesiredApp, context: Pick<PlanContext, "revision" | "now">): AppState {
  const { state, fingerprint, isUndo } = desired;
  const stamp = { revision: context.revision.applied, now: context.now };
  const rollout = activeRollout(desired);
  const subject = { fingerprint, kind: rollout?.restart ? "restart" : isUndo ? "undo" : "update" } as const;
  const records = withRejection(state.rollouts ?? [], state.rejected, stamp);
  const last = records.at(-1);

  if (rollout) {
    const goesOn = last?.outcome === "rolling" && last.fingerprint === fingerprint && last.kind === subject.kind;
    // A rejected definition with nothing to go back to keeps its rollout.
    const isRejected = state.rejected?.fingerprint === fingerprint;
    return withRecords(state, goesOn || isRejected ? records : beginRecord(records, subject, stamp));
  }
  if (state.rollout) return withRecords(state, records);
  if (last?.outcome === "rolling") return withRecords(state, endOpenRecord(records, endingOf(last, desired), stamp));
  // An app that was created or adopted, or whose change restarted nothing, had no rollout.
  const isNew = last?.fingerprint !== fingerprint && !isUndo && isProven(desired);
  return withRecords(
    state,
    isNew ? endOpenRecord(beginRecord(records, subject, stamp), { outcome: "complete" }, stamp) : records,
  );
}

type Ending = Pick<RolloutRecord, "outcome" | "reason">;

function endingOf({ kind }: RolloutRecord, desired: DesiredApp): Ending {
  const reason =
    kind === "restart" ? desired.state.restart?.failure : isProven(desired) ? undefined : "its tasks did not come up";
  return { outcome: reason ? "failed" : "complete", reason };
}

/** Notes the hosts that a write has restarted, or may have, and a descriptor that Marathon has refused. */
export function recordWrite(state: State, action: Action, { result }: WriteOutcome, now: number): State {
  const id = action.restarts?.id ?? action.applies?.id;
  const app = id === undefined ? undefined : entryOf(state.apps, id);
  if (id === undefined || !app || result === "refused") return state;
  const before = app.rollouts ?? [];
  const records =
    result === "invalid"
      ? withRejection(before, app.rejected, { revision: state.revision?.id ?? "", now })
      : before.map((each) => (each.outcome === "rolling" ? withHosts(each, action.restarts?.hostnames ?? []) : each));
  return { ...state, apps: { ...state.apps, [id]: withRecords(app, records) } };
}

export function recordCancelledRestart(state: AppState, now: number): AppState {
  const records = state.rollouts ?? [];
  return records.at(-1)?.kind === "restart"
    ? withRecords(state, endOpenRecord(records, { outcome: "cancelled" }, { now }))
    : state;
}

/** The latest comes first. */
export function rolloutHistoryOf({ rollouts = [] }: AppState): RolloutReport[] {
  return rollouts
    .map(({ fingerprint: _, ...record }) => ({ ...record, hosts: record.hosts.slice(0, MAX_HOSTS) }))
    .reverse();
}

/** A release can be rejected after its rollout has ended, and before one has begun. */
function withRejection(records: Records, rejected: AppState["rejected"], stamp: PassStamp): Records {
  if (!rejected) return records;
  const { fingerprint, reason } = rejected;
  const tried = records.findLast(({ kind }) => kind === "update");
  if (tried?.fingerprint !== fingerprint) {
    return endOpenRecord(
      beginRecord(records, { kind: "update", fingerprint }, stamp),
      { outcome: "rejected", reason },
      stamp,
    );
  }
  if (tried.outcome === "rejected") return records;
  return records.map((each) => (each === tried ? endRecord(each, { outcome: "rejected", reason }, stamp.now) : each));
}

function beginRecord(records: Records, subject: RolloutKey, { revision, now }: PassStamp): Records {
  const record = { ...subject, revision, startedAt: now, outcome: "rolling", restarted: 0, hosts: [] } as const;
  return [...endOpenRecord(records, { outcome: "superseded" }, { now }), record].slice(-MAX_RECORDS);
}

function endOpenRecord(records: Records, ending: Ending, { now }: Pick<PassStamp, "now">): Records {
  return records.map((each) => (each.outcome === "rolling" ? endRecord(each, ending, now) : each));
}

function endRecord(record: RolloutRecord, ending: Ending, now: number): RolloutRecord {
  return { ...record, ...ending, endedAt: now, hosts: record.hosts.slice(0, MAX_HOSTS) };
}

function withHosts(record: RolloutRecord, hostnames: readonly string[]): RolloutRecord {
  const hosts = [...new Set([...record.hosts, ...hostnames])];
  return { ...record, hosts, restarted: hosts.length };
}

function withRecords(state: AppState, rollouts: Records): AppState {
  return rollouts.length > 0 ? { ...state, rollouts } : state;
}
