/** Keeps an app's last few rollouts: when each ran, how it ended, and which hosts it restarted. */

import type { Action, WriteOutcome } from "../action.js";
import type { DesiredApp, PlanContext } from "../context.js";
import { type AppMemory, entryOf, type Memory, type RolloutRecord } from "../memory.js";
import type { RolloutReport } from "../report.js";
import { isProven, openRollout } from "./lifecycle.js";

const MAX_RECORDS = 10;
const MAX_HOSTS = 20;

type Records = readonly RolloutRecord[];
type Subject = Pick<RolloutRecord, "kind" | "fingerprint">;
type Occasion = { readonly revision: string; readonly now: number };

/** The app's memory at the end of a pass, with the rollouts that began or ended in it. */
export function recordPass(desired: DesiredApp, context: Pick<PlanContext, "revision" | "now">): AppMemory {
  const { memory, fingerprint, goingBack } = desired;
  const occasion = { revision: context.revision.applied, now: context.now };
  const rollout = openRollout(desired);
  const subject = { fingerprint, kind: rollout?.restart ? "restart" : goingBack ? "undo" : "update" } as const;
  const records = withRejection(memory.rollouts ?? [], memory.rejected, occasion);
  const last = records.at(-1);

  if (rollout) {
    const goesOn = last?.outcome === "rolling" && last.fingerprint === fingerprint && last.kind === subject.kind;
    // A rejected definition with nothing to go back to keeps its rollout.
    const isRejected = memory.rejected?.fingerprint === fingerprint;
    return keeping(memory, goesOn || isRejected ? records : begin(records, subject, occasion));
  }
  if (memory.rollout) return keeping(memory, records);
  if (last?.outcome === "rolling") return keeping(memory, end(records, endingOf(last, desired), occasion));
  // An app that was created or adopted, or whose change restarted nothing, had no rollout.
  const isNew = last?.fingerprint !== fingerprint && !goingBack && isProven(desired);
  return keeping(memory, isNew ? end(begin(records, subject, occasion), { outcome: "complete" }, occasion) : records);
}

type Ending = Pick<RolloutRecord, "outcome" | "reason">;

function endingOf({ kind }: RolloutRecord, desired: DesiredApp): Ending {
  const reason =
    kind === "restart" ? desired.memory.restart?.failure : isProven(desired) ? undefined : "its tasks did not come up";
  return { outcome: reason ? "failed" : "complete", reason };
}

/** Notes the hosts that a write has restarted, or may have, and a descriptor that Marathon has refused. */
export function recordWrite(memory: Memory, action: Action, { result }: WriteOutcome, now: number): Memory {
  const id = action.restarts?.id ?? action.applies?.id;
  const app = id === undefined ? undefined : entryOf(memory.apps, id);
  if (id === undefined || !app || result === "refused") return memory;
  const before = app.rollouts ?? [];
  const records =
    result === "invalid"
      ? withRejection(before, app.rejected, { revision: memory.revision?.id ?? "", now })
      : before.map((each) => (each.outcome === "rolling" ? withHosts(each, action.restarts?.hostnames ?? []) : each));
  return { ...memory, apps: { ...memory.apps, [id]: keeping(app, records) } };
}

export function recordCancelledRestart(memory: AppMemory, now: number): AppMemory {
  const records = memory.rollouts ?? [];
  return records.at(-1)?.kind === "restart" ? keeping(memory, end(records, { outcome: "cancelled" }, { now })) : memory;
}

/** The latest comes first. */
export function historyOf({ rollouts = [] }: AppMemory): RolloutReport[] {
  return rollouts
    .map(({ fingerprint: _, ...record }) => ({ ...record, hosts: record.hosts.slice(0, MAX_HOSTS) }))
    .reverse();
}

/** A release can be rejected after its rollout has ended, and before one has begun. */
function withRejection(records: Records, rejected: AppMemory["rejected"], occasion: Occasion): Records {
  if (!rejected) return records;
  const { fingerprint, reason } = rejected;
  const tried = records.findLast(({ kind }) => kind === "update");
  if (tried?.fingerprint !== fingerprint) {
    return end(begin(records, { kind: "update", fingerprint }, occasion), { outcome: "rejected", reason }, occasion);
  }
  if (tried.outcome === "rejected") return records;
  return records.map((each) => (each === tried ? ended(each, { outcome: "rejected", reason }, occasion.now) : each));
}

function begin(records: Records, subject: Subject, { revision, now }: Occasion): Records {
  const record = { ...subject, revision, startedAt: now, outcome: "rolling", restarted: 0, hosts: [] } as const;
  return [...end(records, { outcome: "superseded" }, { now }), record].slice(-MAX_RECORDS);
}

function end(records: Records, ending: Ending, { now }: Pick<Occasion, "now">): Records {
  return records.map((each) => (each.outcome === "rolling" ? ended(each, ending, now) : each));
}

function ended(record: RolloutRecord, ending: Ending, now: number): RolloutRecord {
  return { ...record, ...ending, endedAt: now, hosts: record.hosts.slice(0, MAX_HOSTS) };
}

function withHosts(record: RolloutRecord, hostnames: readonly string[]): RolloutRecord {
  const hosts = [...new Set([...record.hosts, ...hostnames])];
  return { ...record, hosts, restarted: hosts.length };
}

function keeping(memory: AppMemory, rollouts: Records): AppMemory {
  return rollouts.length > 0 ? { ...memory, rollouts } : memory;
}
