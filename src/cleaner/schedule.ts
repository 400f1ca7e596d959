import { createHash } from "node:crypto";
import { createTask, validateDetailed } from "node-cron";
import type { Logger } from "pino";
import * as z from "zod";
import type { Clock } from "../common/clock.js";
import { getErrorMessage } from "../common/errors.js";
import { formatDuration, MINUTE } from "../common/units.js";

const MAX_OFFSET = 15 * MINUTE;

export const Cron = z.string().superRefine((expression, context) => {
  const error = expression.length > 200 ? "too long" : validateCron(expression);
  if (error) context.addIssue(`${error}; expected a cron expression, such as "*/30 * * * *"`);
});

function validateCron(expression: string): string | undefined {
  const { valid, errors } = validateDetailed(expression);
  if (!valid) return errors[0]?.message ?? "not valid";
  // Crontab runs on the days that match either field, and node-cron only on those that match both.
  const [dayOfMonth, , dayOfWeek] = expression.trim().split(/\s+/).slice(-3);
  if ([dayOfMonth, dayOfWeek].every((field = "*") => field !== "*" && field !== "?")) {
    return "it sets both the day of the month and the day of the week, so make one of them *";
  }
  try {
    shortestGap(expression);
    return undefined;
  } catch {
    return "no date matches it";
  }
}

function shortestGap(expression: string): number {
  const task = createTask(expression, () => undefined);
  try {
    const times = task.getNextRuns(4).map(Number);
    return Math.min(...times.slice(1).map((time, index) => time - (times[index] ?? 0)));
  } finally {
    void task.destroy();
  }
}

/** How long this host waits after each tick, so that a cluster's cleaners do not all ask the master at once. */
export function computeHostOffset(hostname: string, expression: string): number {
  const fraction = createHash("sha256").update(hostname).digest().readUInt32BE() / 2 ** 32;
  return Math.floor(fraction * Math.min(shortestGap(expression) / 2, MAX_OFFSET));
}

type SweepSchedule = {
  readonly expression: string;
  readonly offset: number;
  readonly clock: Clock;
  readonly log: Logger;
  readonly signal: AbortSignal;
};

/** Runs `job` at the start and after every tick, never twice at once, until `signal` aborts and the job has ended. */
export async function runOnSchedule(schedule: SweepSchedule, job: () => Promise<void>): Promise<void> {
  const { expression, offset, clock, log, signal } = schedule;
  let running = Promise.resolve();
  const run = () => {
    running = clock.sleep(offset, signal).then(() => (signal.aborted ? undefined : job()));
    return running;
  };
  const logger = {
    debug: () => undefined,
    info: () => undefined,
    warn: (message: string) => log.debug(message),
    error: (error: string | Error) => log.error(getErrorMessage(error)),
  };
  const task = createTask(expression, run, { noOverlap: true, logger, missedExecutionTolerance: MINUTE });
  task.on("execution:overlap", () => log.warn("skipping a sweep, since the last one is still running"));
  const stopped = new Promise((resolve) => signal.addEventListener("abort", resolve));

  log.info(`sweeping ${formatDuration(offset)} after the start and after each tick of "${expression}"`);
  await run();
  if (!signal.aborted) {
    await task.start();
    await stopped;
  }
  await task.destroy();
  await running;
}
