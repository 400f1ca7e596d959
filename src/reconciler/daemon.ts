/** The reconcile loop of `run`. Passes never overlap, and slow work such as probing runs in the background. */

import type { Logger } from "pino";
import { getErrorMessage, OperationError, UsageError } from "../common/errors.js";
import { SECOND } from "../common/units.js";
import { maskSecrets } from "../descriptor/secrets.js";
import { belongsTo } from "../fleet/layouts/per-agent/pinning.js";
import type { Iteration, IterationOutcome } from "../fleet/model/report.js";
import type { HttpClient } from "../http/client.js";
import { ChangeLogger } from "./change-logger.js";
import { type DriverCheck, readDrivers, withCheckResults } from "./drivers.js";
import type { LeaderElection } from "./election.js";
import { EventFeed } from "./event-feed.js";
import type { Operator } from "./observe.js";
import { type Pass, tryPass } from "./pass.js";
import { PeriodicTask } from "./periodic-task.js";
import { type ProbeRound, Prober } from "./probes.js";
import { type IdentifiedSource, readSource, type SourceReading } from "./read-source.js";
import { Trigger } from "./trigger.js";

type DaemonOptions = {
  readonly operator: Operator;
  readonly source: IdentifiedSource;
  /** Set for a source that is too slow to read in every pass, such as git. */
  readonly sourceInterval?: number;
  readonly interval: number;
  readonly events: Pick<HttpClient, "stream">;
  /** Absent if this daemon always acts as the leader. */
  readonly election?: LeaderElection;
  /** Each of these two is absent if that check is switched off. */
  readonly probeTimeout?: number;
  readonly driversInterval?: number;
  readonly log: Logger;
  readonly signal: AbortSignal;
  onIteration?(iteration: Iteration): void;
};

const DEBOUNCE = 250;
const REQUEUE_DELAY = SECOND;
const MAX_BACKOFF = 30 * SECOND;
const MAX_FAILURES_AS_LEADER = 3;
const PROBE_INTERVAL = 30 * SECOND;
const FIRST_FETCH_WAIT = 10 * SECOND;

export class Daemon {
  readonly #options: DaemonOptions;
  readonly #trigger: Trigger;
  readonly #feed: EventFeed;
  readonly #prober?: Prober;
  readonly #sourceReads: PeriodicTask<SourceReading>;
  readonly #probes: PeriodicTask<ProbeRound>;
  readonly #drivers: PeriodicTask<DriverCheck>;
  #appIds?: readonly string[];

  constructor(options: DaemonOptions) {
    const { operator, events: http, log, signal, probeTimeout: timeout } = options;
    const { clock } = operator;
    this.#options = options;
    this.#trigger = new Trigger(clock, signal);
    const isOurs = (appId: string) => this.#appIds?.some((id) => belongsTo(id, appId)) ?? true;
    this.#feed = new EventFeed({ http, clock, log, isOurs, onAppChange: () => this.#trigger.fire() });
    // One missed probe may only be a long garbage collection.
    this.#prober = timeout === undefined ? undefined : new Prober({ timeout, missesNeeded: 2 });
    this.#sourceReads = new PeriodicTask(options.sourceInterval ?? 0, clock);
    this.#probes = new PeriodicTask(PROBE_INTERVAL, clock);
    this.#drivers = new PeriodicTask(options.driversInterval ?? 0, clock);
  }

  /** Returns once the signal has aborted and the write in flight is done. */
  async run(): Promise<void> {
    const { operator, election, signal, log, onIteration } = this.#options;
    const changeLogger = new ChangeLogger(log);
    let failures = 0;
    let hasWorked = false;
    try {
      while (!signal.aborted) {
        const at = operator.clock.now();
        const outcome = await this.#iterate().catch((error: unknown): IterationOutcome => {
          // A wrong setting ends the daemon at its start. Once it has worked, it keeps retrying, whatever the error.
          if (error instanceof UsageError && !hasWorked) throw error;
          // The operator's own messages hold no secrets, but an unexpected exception can quote anything.
          const isExpected = error instanceof UsageError || error instanceof OperationError;
          return { kind: "failed", message: isExpected ? error.message : maskSecrets(getErrorMessage(error)) };
        });
        if (signal.aborted && outcome.kind === "failed") break;
        const iteration = { ...outcome, at, duration: operator.clock.now() - at };
        failures = iteration.kind === "failed" ? failures + 1 : 0;
        // The fault may lie with this host, such as a broken network path to Mesos, so let another daemon lead.
        if (failures >= MAX_FAILURES_AS_LEADER) await election?.resign();
        hasWorked ||= iteration.kind === "passed" || iteration.kind === "standby";
        changeLogger.record(iteration);
        onIteration?.(iteration);
        await this.#trigger.sleep(this.#delayAfter(iteration, failures));
      }
    } finally {
      await this.#feed.stop();
    }
  }

  async #iterate(): Promise<IterationOutcome> {
    const { operator, election, signal } = this.#options;
    if (election && !(await election.isLeader())) {
      await this.#feed.stop();
      // What was fetched while leading may be far behind by the time that this daemon leads again.
      this.#sourceReads.reset();
      return { kind: "standby" };
    }
    this.#feed.start();
    const reading = await this.#readSource();
    const events = this.#feed.pending();
    const unanswered = this.#probes.latest?.unanswered;
    const pass = await tryPass(operator, { scope: "reconcile", reading, events, unanswered, signal });
    if ("holder" in pass) return { kind: "locked", holder: pass.holder };

    this.#feed.forget(events);
    this.#appIds = pass.plan.report.apps.map(({ id }) => id);
    this.#runPeriodicTasks(pass);
    const report = withCheckResults(pass.plan.report, this.#probes.latest, this.#drivers.latest);
    return { kind: "passed", report, writes: pass.writes };
  }

  async #readSource(): Promise<SourceReading> {
    const { source, sourceInterval, operator, signal } = this.#options;
    const read = () => readSource(source, operator.clock, signal);
    if (sourceInterval === undefined) return read();

    this.#sourceReads.runIfDue(read, (reading, previous) => {
      if (reading.revision?.id !== previous?.revision?.id) this.#trigger.fire();
    });
    if (!this.#sourceReads.latest) await this.#sourceReads.waitForCurrentRun(FIRST_FETCH_WAIT);
    const error = new OperationError(`${source.name} has not answered yet`);
    return this.#sourceReads.latest ?? { source: source.id, at: operator.clock.now(), error };
  }

  #runPeriodicTasks({ snapshot, plan }: Pass): void {
    const { operator, driversInterval, signal } = this.#options;
    const prober = this.#prober;
    const triggerIfUnanswered = ({ unanswered }: ProbeRound) => unanswered.size > 0 && this.#trigger.fire();
    if (prober) this.#probes.runIfDue(() => prober.round(snapshot, plan.report.at, signal), triggerIfUnanswered);
    if (driversInterval !== undefined) this.#drivers.runIfDue(() => readDrivers(operator, snapshot));
  }

  #delayAfter(iteration: Iteration, failures: number): { min: number; max: number } {
    const { interval, operator } = this.#options;
    if (iteration.kind === "failed") {
      const backoff = Math.min(Math.min(interval, REQUEUE_DELAY) * 2 ** failures, Math.max(interval, MAX_BACKOFF));
      return { min: backoff, max: backoff };
    }
    // However many events arrive, pause for as long as the pass took, so that a large cluster is not overloaded.
    const min = Math.max(DEBOUNCE, iteration.duration);
    if (iteration.kind !== "passed")
      return { min, max: iteration.kind === "locked" ? Math.min(interval, REQUEUE_DELAY) : interval };

    // A refused write would only be refused again, and some refusals cause events of their own.
    if (iteration.writes.some(({ result }) => result === "refused")) return { min: interval, max: interval };
    const expiries = iteration.report.blacklist.map(({ until }) => until - operator.clock.now());
    const wrote = iteration.writes.some(({ result }) => result === "done" || result === "unknown");
    return { min, max: Math.max(0, Math.min(interval, wrote ? REQUEUE_DELAY : interval, ...expiries)) };
  }
}
