/** Runs the real operator and its HTTP clients against a simulated cluster, whose clock advances between passes. */

import { type Logger, pino } from "pino";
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
import { defaultPolicy } from "../settings/resolve.js";
import type { Simulator } from "../simulator/index.js";
import { memoryStore } from "../state/store.js";
import { OutcomeRecorder, type StepOutcome } from "./outcome.js";
import type { DemoRepository } from "./repository.js";

/** A line of the operator's log, `after` the start of its step. */
export type DemoLogEntry = {
  readonly after: number;
  readonly level: string;
  readonly subject?: string;
  readonly message: string;
};

type LogLine = Record<"level" | "msg", string> & Partial<Record<"subject" | "app" | "hostname", string>>;

const SAMPLE_INTERVAL = 250;
const MAX_PASS_INTERVAL = 30 * SECOND;
const STEP_TIMEOUT = HOUR;

export class DemoHarness {
  readonly operator: Operator;
  readonly monitor: Monitor;
  readonly marathonHttp: HttpClient;
  readonly #mesosHttp: HttpClient;
  readonly #changeLogger = new ChangeLogger(this.#createLogger());
  #step: { startedAt: number; log: DemoLogEntry[]; recorder: OutcomeRecorder };

  constructor(
    readonly sim: Simulator,
    readonly repository: DemoRepository,
    private readonly signal: AbortSignal,
  ) {
    const { clock } = sim;
    this.monitor = new Monitor({ clock, stuckAfter: STEP_TIMEOUT, simulated: true });
    this.#mesosHttp = this.#connect("Mesos", sim.mesosUrl);
    this.marathonHttp = this.#connect("Marathon", sim.marathonUrl);
    const clients = { mesos: new MesosClient(this.#mesosHttp), marathon: new MarathonClient(this.marathonHttp) };
    this.operator = { ...clients, store: memoryStore(emptyState), clock, policy: defaultPolicy };
    this.#step = this.#startStep();
  }

  /** Makes passes until `done`, or until the demo is interrupted. */
  async reconcileUntil(done: (plan: Plan) => boolean): Promise<void> {
    const { clock } = this.sim;
    const deadline = clock.now() + STEP_TIMEOUT;
    let interval = SECOND;
    while (!this.signal.aborted) {
      const plan = await this.#runPass();
      if (plan && done(plan)) return;
      if (clock.now() > deadline) {
        throw new OperationError(
          `the step has not ended in ${formatDuration(STEP_TIMEOUT)} of simulated time, which is a bug`,
        );
      }
      // Only passes take real time, so they become less frequent while nothing happens.
      interval = plan?.actions.length === 0 ? Math.min(interval + 3 * SECOND, MAX_PASS_INTERVAL) : SECOND;
      this.advanceTime(interval);
    }
  }

  reconcileUntilIdle(): Promise<void> {
    return this.reconcileUntil(({ atRest }) => atRest);
  }

  advanceTime(duration: number): void {
    for (let waited = 0; waited < duration; waited += SAMPLE_INTERVAL) {
      this.#step.recorder.sample();
      this.sim.advance(SAMPLE_INTERVAL);
    }
  }

  endStep(): { duration: number; log: DemoLogEntry[]; outcome: StepOutcome } {
    const { startedAt, log, recorder } = this.#step;
    const result = { duration: this.sim.clock.now() - startedAt, log, outcome: recorder.outcome() };
    this.#step = this.#startStep();
    return result;
  }

  async close(): Promise<void> {
    await Promise.all([this.#mesosHttp.close(), this.marathonHttp.close()]);
  }

  #startStep() {
    const recorder = new OutcomeRecorder(this.sim, this.repository.appIds());
    return { startedAt: this.sim.clock.now(), log: [], recorder };
  }

  async #runPass(): Promise<Plan | undefined> {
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
    this.#changeLogger.record(iteration);
    this.monitor.record(iteration);
  }

  #connect(name: "Mesos" | "Marathon", urls: string): HttpClient {
    const onError = () => this.monitor.recordError(name === "Mesos" ? "mesos" : "marathon");
    // Simulated time stands still during a pass, so a retry would meet the same fault.
    const retry = { retries: 0, delay: 0 };
    return new HttpClient({ name, endpoints: async () => parseEndpoints(urls), timeout: 30 * SECOND, retry, onError });
  }

  #createLogger(): Logger {
    const write = (text: string) => {
      const line: LogLine = JSON.parse(text);
      const subject = line.hostname ?? line.subject ?? line.app;
      const after = this.sim.clock.now() - this.#step.startedAt;
      this.#step.log.push({ after, level: line.level, subject, message: line.msg });
    };
    return pino({ base: undefined, formatters: { level: (level) => ({ level }) } }, { write });
  }
}
