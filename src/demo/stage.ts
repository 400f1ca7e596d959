/** The real operator and its HTTP clients, before a simulated cluster whose time is stepped between passes. */

import { type Logger, pino } from "pino";
import { defaultPolicy } from "../cli/settings.js";
import { OperationError } from "../common/errors.js";
import { formatDuration, HOUR, SECOND } from "../common/units.js";
import type { Iteration } from "../fleet/model/report.js";
import { emptyState } from "../fleet/model/state.js";
import type { Plan } from "../fleet/plan.js";
import { HttpClient } from "../http/client.js";
import { parseEndpoints } from "../http/endpoints.js";
import { MarathonClient } from "../marathon/client.js";
import { MesosClient } from "../mesos/client.js";
import { Monitor } from "../monitor/monitor.js";
import { ChangeLogger } from "../reconciler/change-logger.js";
import type { Operator } from "../reconciler/observe.js";
import { runPass } from "../reconciler/pass.js";
import { readSource } from "../reconciler/read-source.js";
import type { Simulator } from "../simulator/index.js";
import { memoryStore } from "../state/store.js";
import { type Outcome, OutcomeRecorder } from "./outcome.js";
import type { Repository } from "./repository.js";

/** A line of the operator's log, `after` the start of its step. */
export type Entry = {
  readonly after: number;
  readonly level: string;
  readonly subject?: string;
  readonly message: string;
};

type LogLine = Record<"level" | "msg", string> & Partial<Record<"subject" | "app" | "hostname", string>>;

const GLANCE = 250;
const MAX_PAUSE = 30 * SECOND;
const PATIENCE = HOUR;

export class Stage {
  readonly operator: Operator;
  readonly monitor: Monitor;
  readonly marathonHttp: HttpClient;
  readonly #mesosHttp: HttpClient;
  readonly #journal = new ChangeLogger(this.#logger());
  #step: { startedAt: number; log: Entry[]; witness: OutcomeRecorder };

  constructor(
    readonly sim: Simulator,
    readonly repository: Repository,
    private readonly signal: AbortSignal,
  ) {
    const { clock } = sim;
    this.monitor = new Monitor({ clock, stuckAfter: PATIENCE, simulated: true });
    this.#mesosHttp = this.#connect("Mesos", sim.mesosUrl);
    this.marathonHttp = this.#connect("Marathon", sim.marathonUrl);
    const clients = { mesos: new MesosClient(this.#mesosHttp), marathon: new MarathonClient(this.marathonHttp) };
    this.operator = { ...clients, store: memoryStore(emptyState), clock, policy: defaultPolicy };
    this.#step = this.#newStep();
  }

  /** Makes passes until `done`, or until the demo is interrupted. */
  async until(done: (plan: Plan) => boolean): Promise<void> {
    const { clock } = this.sim;
    const deadline = clock.now() + PATIENCE;
    let pause = SECOND;
    while (!this.signal.aborted) {
      const plan = await this.#pass();
      if (plan && done(plan)) return;
      if (clock.now() > deadline) {
        throw new OperationError(`the step has not ended in ${formatDuration(PATIENCE)} of simulated time: a bug`);
      }
      // Passes are what takes real time, so they thin out while nothing happens.
      pause = plan?.actions.length === 0 ? Math.min(pause + 3 * SECOND, MAX_PAUSE) : SECOND;
      this.wait(pause);
    }
  }

  settle(): Promise<void> {
    return this.until(({ atRest }) => atRest);
  }

  wait(duration: number): void {
    for (let waited = 0; waited < duration; waited += GLANCE) {
      this.#step.witness.observeAndPlan();
      this.sim.advance(GLANCE);
    }
  }

  endStep(): { duration: number; log: Entry[]; outcome: Outcome } {
    const { startedAt, log, witness } = this.#step;
    const result = { duration: this.sim.clock.now() - startedAt, log, outcome: witness.outcome() };
    this.#step = this.#newStep();
    return result;
  }

  async close(): Promise<void> {
    await Promise.all([this.#mesosHttp.close(), this.marathonHttp.close()]);
  }

  #newStep() {
    const witness = new OutcomeRecorder(this.sim, this.repository.appIds());
    return { startedAt: this.sim.clock.now(), log: [], witness };
  }

  async #pass(): Promise<Plan | undefined> {
    const { operator } = this;
    const timing = { at: operator.clock.now(), duration: 0 };
    const reading = await readSource(this.repository, operator.clock);
    if (reading.error) throw reading.error;
    try {
      const { plan, writes } = await runPass(operator, { scope: "reconcile", reading });
      this.#record({ ...timing, kind: "passed", report: plan.report, writes });
      return plan;
    } catch (error) {
      if (!(error instanceof OperationError)) throw error;
      this.#record({ ...timing, kind: "failed", message: error.message });
      return undefined;
    }
  }

  #record(iteration: Iteration): void {
    this.#journal.record(iteration);
    this.monitor.record(iteration);
  }

  #connect(name: "Mesos" | "Marathon", urls: string): HttpClient {
    const onError = () => this.monitor.recordError(name === "Mesos" ? "mesos" : "marathon");
    // Simulated time stands still during a pass, so a retry would meet the same fault.
    const retry = { retries: 0, delay: 0 };
    return new HttpClient({ name, endpoints: async () => parseEndpoints(urls), timeout: 30 * SECOND, retry, onError });
  }

  #logger(): Logger {
    const write = (text: string) => {
      const line: LogLine = JSON.parse(text);
      const subject = line.hostname ?? line.subject ?? line.app;
      const after = this.sim.clock.now() - this.#step.startedAt;
      this.#step.log.push({ after, level: line.level, subject, message: line.msg });
    };
    return pino({ base: undefined, formatters: { level: (level) => ({ level }) } }, { write });
  }
}
