/** Asks the shuffle services whether they answer, which a TCP health check cannot tell. */

import { counted } from "../common/text.js";
import { MINUTE } from "../common/units.js";
import { mayBeShuffleService } from "../fleet/apps/kinds.js";
import type { Snapshot } from "../fleet/model/context.js";
import type { Notice } from "../fleet/model/report.js";
import { serviceTasks } from "../fleet/report/services.js";
import { type ProbeResult, probeAll } from "../spark/probe.js";

const CONCURRENCY = 64;

/** Some services log a stack trace for every probe. */
const NOISY_INTERVAL = 15 * MINUTE;

export type ProbeRound = { readonly silent: Snapshot["silent"]; readonly notices: readonly Notice[] };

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
    const services = servicesIn(snapshot, now);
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
    const unrouted = new Set(due.filter((_, index) => isUnrouted(results[index])).map(({ taskId }) => taskId));
    return this.#verdict(unrouted, snapshot);
  }

  /** Services freeze one at a time. When many are silent together, the fault lies between them and us. */
  #verdict(unrouted: ReadonlySet<string>, snapshot: Snapshot): ProbeRound {
    const { policy } = snapshot;
    const total = this.#records.size;
    const missing = [...this.#records].filter(([, { misses }]) => misses > 0);
    const blind = missing.length === total || missing.length > Math.max(1, total * policy.blacklist.maxShare);
    const unreached = missing.filter(([taskId]) => blind || unrouted.has(taskId));
    const silent = missing.filter(
      ([taskId, { misses }]) => !blind && !unrouted.has(taskId) && misses >= this.#missesNeeded,
    );

    const fact = `the probe cannot reach ${unreached.length} of ${counted(total, "service")} (${unreached[0]?.[1].message})`;
    const message = `${fact}, so it blames itself and none of them; check DNS and firewalls between here and the agents`;
    return {
      silent: new Map(silent.map(([taskId, { message = "" }]) => [taskId, message])),
      notices: [...(unreached.length > 0 ? [{ code: "probe-blind", message } as const] : []), ...skipped(snapshot)],
    };
  }
}

function isUnrouted(result: ProbeResult | undefined): boolean {
  return result?.alive === false && result.cause === "unreachable";
}

/** Those that Marathon takes for healthy, on agents that Mesos hears from. */
function servicesIn(snapshot: Snapshot, now: number) {
  const connected = new Set(
    snapshot.mesos?.agents.filter((agent) => agent.active || agent.deactivated).map(({ id }) => id),
  );
  return serviceTasks({ ...snapshot, silent: new Map() }, now)
    .filter(({ task }) => connected.has(task.agentId))
    .map(({ task, port }) => ({ taskId: task.id, host: task.hostname, port }));
}

function skipped({ descriptors, policy }: Snapshot): Notice[] {
  return descriptors
    .filter(({ app }) => mayBeShuffleService(app, policy))
    .map(({ app: { id } }) => ({
      code: "probe-skipped",
      message: `the probe skips ${id}, whose command shows no shuffle service; if it is one, set "shufflePort" for it in the config`,
    }));
}
