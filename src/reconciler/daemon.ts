/** The loop of `run`. Passes never overlap; everything slow runs beside them. */

import type { Logger } from "pino";
import { messageOf, OperationError, UsageError } from "../common/errors.js";
import { SECOND } from "../common/units.js";
import { belongsTo } from "../fleet/layouts/per-agent/pinning.js";
import type { Turn, TurnOutcome } from "../fleet/report.js";
import type { HttpClient } from "../http/client.js";
import { Alarm } from "./alarm.js";
import { Chore } from "./chore.js";
import { type Drivers, readDrivers, withFindings } from "./drivers.js";
import type { Election } from "./election.js";
import { EventFeed } from "./event-feed.js";
import { Journal } from "./journal.js";
import type { Operator } from "./observe.js";
import { type Pass, tryPass } from "./pass.js";
import { type Answers, Prober } from "./probes.js";
import { type OwningSource, type Reading, readSource } from "./reading.js";

type DaemonOptions = {
  readonly operator: Operator;
  readonly source: OwningSource;
  /** For a source that is too slow to read in every pass. */
  readonly sourceInterval?: number;
  readonly interval: number;
  readonly events: Pick<HttpClient, "stream">;
  /** Absent where the daemon always acts. */
  readonly election?: Election;
  /** Each is absent where that work is switched off. */
  readonly probeTimeout?: number;
  readonly driversInterval?: number;
  readonly log: Logger;
  readonly signal: AbortSignal;
  onTurn?(turn: Turn): void;
};

const DEBOUNCE = 250;
const FOLLOW_UP = SECOND;
const LONGEST_BACKOFF = 30 * SECOND;
const MAX_FAILURES_AS_LEADER = 3;
const PROBE_INTERVAL = 30 * SECOND;
const FIRST_FETCH_WAIT = 10 * SECOND;

export class Daemon {
  readonly #options: DaemonOptions;
  readonly #alarm: Alarm;
  readonly #feed: EventFeed;
  readonly #prober?: Prober;
  readonly #fetches: Chore<Reading>;
  readonly #probes: Chore<Answers>;
  readonly #drivers: Chore<Drivers>;
  #appIds?: readonly string[];

  constructor(options: DaemonOptions) {
    const { operator, events: http, log, signal, probeTimeout: timeout } = options;
    const { clock } = operator;
    this.#options = options;
    this.#alarm = new Alarm(clock, signal);
    const isOurs = (appId: string) => this.#appIds?.some((id) => belongsTo(id, appId)) ?? true;
    this.#feed = new EventFeed({ http, clock, log, isOurs, onNews: () => this.#alarm.ring() });
    // One miss may be a long garbage collection.
    this.#prober = timeout === undefined ? undefined : new Prober({ timeout, missesNeeded: 2 });
    this.#fetches = new Chore(options.sourceInterval ?? 0, clock);
    this.#probes = new Chore(PROBE_INTERVAL, clock);
    this.#drivers = new Chore(options.driversInterval ?? 0, clock);
  }

  /** Returns once the signal has aborted and the write in flight is done. */
  async run(): Promise<void> {
    const { operator, election, signal, log, onTurn } = this.#options;
    const journal = new Journal(log);
    let failures = 0;
    let worked = false;
    try {
      while (!signal.aborted) {
        const at = operator.clock.now();
        const outcome = await this.#attempt().catch((error: unknown): TurnOutcome => {
          // A daemon that is set up wrongly says so at once. One that has worked outlives whatever is done to it.
          if (error instanceof UsageError && !worked) throw error;
          return { kind: "failed", message: messageOf(error) };
        });
        if (signal.aborted && outcome.kind === "failed") break;
        const turn = { ...outcome, at, duration: operator.clock.now() - at };
        failures = turn.kind === "failed" ? failures + 1 : 0;
        // The fault may be this host's own, such as a cut between it and Mesos.
        if (failures >= MAX_FAILURES_AS_LEADER) await election?.resign();
        worked ||= turn.kind === "passed" || turn.kind === "standby";
        journal.record(turn);
        onTurn?.(turn);
        await this.#alarm.sleep(this.#pause(turn, failures));
      }
    } finally {
      await this.#feed.stop();
    }
  }

  async #attempt(): Promise<TurnOutcome> {
    const { operator, election, signal } = this.#options;
    if (election && !(await election.isLeader())) {
      await this.#feed.stop();
      // What was fetched while leading may be far behind by the time that this daemon leads again.
      this.#fetches.reset();
      return { kind: "standby" };
    }
    this.#feed.start();
    const reading = await this.#read();
    const events = this.#feed.pending();
    const silent = this.#probes.latest?.silent;
    const pass = await tryPass(operator, { scope: "reconcile", reading, events, silent, signal });
    if ("holder" in pass) return { kind: "locked", holder: pass.holder };

    this.#feed.forget(events);
    this.#appIds = pass.plan.report.apps.map(({ id }) => id);
    this.#tendChores(pass);
    const report = withFindings(pass.plan.report, this.#probes.latest, this.#drivers.latest);
    return { kind: "passed", report, writes: pass.writes };
  }

  async #read(): Promise<Reading> {
    const { source, sourceInterval, operator, signal } = this.#options;
    const read = () => readSource(source, operator.clock, signal);
    if (sourceInterval === undefined) return read();

    this.#fetches.tend(read, (reading, previous) => {
      if (reading.revision?.id !== previous?.revision?.id) this.#alarm.ring();
    });
    if (!this.#fetches.latest) await this.#fetches.awaitFirst(FIRST_FETCH_WAIT);
    const error = new OperationError(`${source.name} has not answered yet`);
    return this.#fetches.latest ?? { source: source.id, at: operator.clock.now(), error };
  }

  #tendChores({ snapshot, plan }: Pass): void {
    const { operator, driversInterval, signal } = this.#options;
    const prober = this.#prober;
    const wakeIfSilent = ({ silent }: Answers) => silent.size > 0 && this.#alarm.ring();
    if (prober) this.#probes.tend(() => prober.round(snapshot, plan.report.at, signal), wakeIfSilent);
    if (driversInterval !== undefined) this.#drivers.tend(() => readDrivers(operator, snapshot));
  }

  #pause(turn: Turn, failures: number): { least: number; most: number } {
    const { interval, operator } = this.#options;
    if (turn.kind === "failed") {
      const backoff = Math.min(Math.min(interval, FOLLOW_UP) * 2 ** failures, Math.max(interval, LONGEST_BACKOFF));
      return { least: backoff, most: backoff };
    }
    // However many events come, a large cluster is left alone for half the time.
    const least = Math.max(DEBOUNCE, turn.duration);
    if (turn.kind !== "passed")
      return { least, most: turn.kind === "locked" ? Math.min(interval, FOLLOW_UP) : interval };

    // A refused write would only be refused again, and some refusals cause events of their own.
    if (turn.writes.some(({ result }) => result === "refused")) return { least: interval, most: interval };
    const expiries = turn.report.blacklist.map(({ until }) => until - operator.clock.now());
    const wrote = turn.writes.some(({ result }) => result === "done" || result === "unknown");
    return { least, most: Math.max(0, Math.min(interval, wrote ? FOLLOW_UP : interval, ...expiries)) };
  }
}
