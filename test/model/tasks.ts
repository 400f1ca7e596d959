/** What every task really ran, and when it really served, whatever Marathon's `version` fields say. */

import type { Simulator } from "../../src/simulator/index.js";
import type { StopOrder } from "../../src/simulator/record.js";
import { Workload } from "../../src/simulator/workload.js";

export type Span = { readonly from: number; until: number };

export const overlaps = (span: Span, from: number, until: number) => span.from <= until && span.until >= from;

/** The marks that a commit and a person leave in `env`. Neither the count nor the upgrade strategy is part of them. */
export type Marks = { readonly release: number; readonly edit?: string };

export function marksOf(env: Readonly<Record<string, unknown>> | undefined): Marks {
  return { release: Number(env?.RELEASE), edit: env?.EDIT === undefined ? undefined : String(env.EDIT) };
}

export const sameMarks = (a: Marks, b: Marks) => a.release === b.release && a.edit === b.edit;

/** From Marathon 1.8 on a task id stands for its instance, whose task may have been launched again meanwhile. */
export const instanceOf = (taskId: string) => taskId.replace(/\._app\.\d+$/, "");

export type TaskRecord = {
  readonly id: string;
  readonly appId: string;
  readonly hostname: string;
  readonly marks: Marks;
  readonly hasHealthCheck: boolean;
  /** From its launch to the end of its process. */
  readonly life: Span;
  readonly served: Span[];
  /** When it ended in a way that Mesos reports as a failure, or ended while it was not serving. */
  failedAt(): number | undefined;
  /** An order to stop it that has not reached its agent. */
  undeliveredKill(): StopOrder | undefined;
};

const LIVE = /^TASK_(STAGING|STARTING|RUNNING)$/;

/** The records by task id. They are kept up to date from now on, even for tasks that no pass ever sees. */
export function recordTasks({ workload, clock }: Simulator): ReadonlyMap<string, TaskRecord> {
  if (!(workload instanceof Workload)) throw new Error("the simulator's workload cannot be watched");
  const records = new Map<string, TaskRecord>();
  const start = workload.start.bind(workload);
  workload.start = (task, app) => {
    const life = { from: clock.now(), until: Infinity };
    const served: Span[] = [];
    let endedUnhealthy = false;
    records.set(task.id, {
      id: task.id,
      appId: app.id,
      hostname: task.agent.hostname,
      marks: marksOf(app.env),
      hasHealthCheck: Boolean(app.healthChecks?.length),
      life,
      served,
      // The master hears of a task that died with its agent only when that agent is back.
      failedAt: () => (endedUnhealthy || task.known.state === "TASK_FAILED" ? task.statuses.at(-1)?.at : undefined),
      undeliveredKill: () => (LIVE.test(task.known.state) ? task.undeliveredKill : undefined),
    });
    task.watchers.push(() => {
      const live = LIVE.test(task.actual.state);
      const current = served.find(({ until }) => until === Infinity);
      if (live && task.serving && !current) served.push({ from: clock.now(), until: Infinity });
      if (current && !(live && task.serving)) current.until = clock.now();
      if (live || life.until < Infinity) return;
      life.until = clock.now();
      endedUnhealthy = !task.serving;
    });
    start(task, app);
  };
  return records;
}
