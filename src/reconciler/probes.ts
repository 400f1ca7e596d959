/** Asks the shuffle services whether they answer, which a TCP health check cannot tell. */

import { pluralize } from "../common/text.js";
import { MINUTE } from "../common/units.js";
import { mayBeShuffleService } from "../fleet/apps/kinds.js";
import type { Snapshot } from "../fleet/model/context.js";
import type { Notice } from "../fleet/model/report.js";
import { serviceTasks } from "../fleet/report/services.js";
import { type ProbeResult, probeAll } from "../spark/probe.js";

const CONCURRENCY = 64;

/** Some services log a stack trace for every probe, so they are probed only this often. */
const NOISY_INTERVAL = 15 * MINUTE;

export type ProbeRound = { readonly unanswered: Snapshot["unanswered"]; readonly notices: readonly Notice[] };

type ProbeRecord = { readonly at: number; readonly noisy: boolean; readonly misses: number; readonly message?: string };

export class Prober {
  readonly #timeout: number;
  readonly #missesNeeded: number;
  /** By task id. */
  #records = new Map<string, ProbeRecord>();

  constructor({ timeout, missesNeeded }: { timeout: number; missesNeeded: number }) {
    this.#timeout = timeout;
    this.#missesNeeded = missesNeeded;
  }

  async round(snapshot: Snapshot, now: number, signal?: AbortSignal): Promise<ProbeRound> {
    const services = probeTargets(snapshot, now);
    const before = this.#records;
    const due = services.filter(({ taskId }) => {
      const record = before.get(taskId);
      return !record?.noisy || record.misses > 0 || now - record.at >= NOISY_INTERVAL;
    });
    const results = await probeAll(due, { timeout: this.#timeout, concurrency: CONCURRENCY, signal });

    const records = new Map<string, ProbeRecord>();
    for (const { taskId } of services) records.set(taskId, before.get(taskId) ?? { at: now, noisy: false, misses: 0 });
    for (const [index, { taskId }] of due.entries()) {
      const result = results[index];
      const { noisy = false, misses = 0 } = before.get(taskId) ?? {};
      if (result?.alive) records.set(taskId, { at: now, noisy: result.noisy, misses: 0 });
      else if (result) records.set(taskId, { at: now, noisy, misses: misses + 1, message: result.message });
    }
    this.#records = records;
    const unreachable = new Set(due.filter((_, index) => isUnreachable(results[index])).map(({ taskId }) => taskId));
    return this.#summarise(unreachable, snapshot);
  }

  /** Services freeze one at a time. If many fail the probe together, the fault is in the network. */
  #summarise(unreachable: ReadonlySet<string>, snapshot: Snapshot): ProbeRound {
    const { policy } = snapshot;
    const total = this.#records.size;
    const missed = [...this.#records].filter(([, { misses }]) => misses > 0);
    const isNetworkFault = missed.length === total || missed.length > Math.max(1, total * policy.blacklist.maxShare);
    const notCounted = missed.filter(([taskId]) => isNetworkFault || unreachable.has(taskId));
    const unanswered = missed.filter(
      ([taskId, { misses }]) => !isNetworkFault && !unreachable.has(taskId) && misses >= this.#missesNeeded,
    );

    const fact = `the probe cannot reach ${notCounted.length} of ${pluralize(total, "service")} (${notCounted[0]?.[1].message})`;
    const message = `${fact}, so it suspects the network and counts none of them as failing; check DNS and firewalls between here and the agents`;
    return {
      unanswered: new Map(unanswered.map(([taskId, { message = "" }]) => [taskId, message])),
      notices: [
        ...(notCounted.length > 0 ? [{ code: "probe-blind", message } as const] : []),
        ...skippedNotices(snapshot),
      ],
    };
  }
}

function isUnreachable(result: ProbeResult | undefined): boolean {
  return result?.alive === false && result.cause === "unreachable";
}

/** The services to probe: those that Marathon takes for healthy, on agents that are connected to Mesos. */
function probeTargets(snapshot: Snapshot, now: number) {
  const connected = new Set(
    snapshot.mesos?.agents.filter((agent) => agent.active || agent.deactivated).map(({ id }) => id),
  );
  return serviceTasks({ ...snapshot, unanswered: new Map() }, now)
    .filter(({ task }) => connected.has(task.agentId))
    .map(({ task, port }) => ({ taskId: task.id, host: task.hostname, port }));
}

function skippedNotices({ descriptors, policy }: Snapshot): Notice[] {
  return descriptors
    .filter(({ app }) => mayBeShuffleService(app, policy))
    .map(({ app: { id } }) => ({
      code: "probe-skipped",
      message: `the probe skips ${id}, whose command shows no shuffle service; if it is one, set "shufflePort" for it in the config`,
    }));
}
