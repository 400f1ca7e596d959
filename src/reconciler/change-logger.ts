import type { Logger } from "pino";
import { formatDuration, SECOND } from "../common/units.js";
import type { Iteration, NoticeCode, Report, Write } from "../fleet/model/report.js";

/** These come and go in any healthy rollout, and the writes tell that story. */
const ROUTINE = new Set<NoticeCode>(["deploying", "rolling", "write-unsettled"]);

/** Until then, what holds a port may be our own task, on its way out. */
const RELEASE_TIME = 30 * SECOND;

/** Logs what has changed since the last iteration, so that a converged cluster logs nothing. */
export class ChangeLogger {
  readonly #log: Logger;
  #iteration?: Iteration;
  #report?: Report;
  #warnings = new Map<string, { since: number; told: boolean }>();

  constructor(log: Logger) {
    this.#log = log;
  }

  record(iteration: Iteration): void {
    const last = this.#iteration;
    if (iteration.kind === "locked") {
      this.#log.debug({ holder: iteration.holder }, "another writer has the lock");
      return;
    }
    this.#iteration = iteration;
    if (iteration.kind === "failed") {
      const repeated = last?.kind === "failed" && last.message === iteration.message;
      this.#log[repeated ? "debug" : "error"](iteration.message);
    } else if (iteration.kind === "standby") {
      if (last?.kind !== "standby") this.#log.info("standing by: this daemon is not the leader");
    } else {
      if (last && last.kind !== "passed") this.#log.info(last.kind === "failed" ? "passes work again" : "taking over");
      const { revision } = iteration.report;
      if (this.#report && this.#report.revision.applied !== revision.applied) this.#log.info(revision, "new revision");
      for (const write of iteration.writes) this.#write(write);
      this.#compare(iteration.report);
    }
  }

  #write({ subject, kind, why, result, message }: Write): void {
    if (result === "done") this.#log.info({ subject, kind }, why);
    else if (result !== "planned") this.#log.error({ subject, kind, result }, `${why}: ${message}`);
  }

  #compare(report: Report): void {
    const last = this.#report;
    this.#report = report;
    this.#warn(report);

    const listed = new Set(report.blacklist.map(({ hostname }) => hostname));
    for (const { hostname } of last?.blacklist ?? []) {
      if (!listed.has(hostname)) this.#log.info({ hostname }, "off the blacklist");
    }
    if (last && !last.converged && report.converged) this.#log.info("converged");
  }

  #warn(report: Report): void {
    const before = this.#warnings;
    this.#warnings = new Map();
    for (const { key, message, ...about } of warningsIn(report)) {
      const { since = report.at, told = false } = before.get(key) ?? {};
      const due = !key.endsWith(" in-use") || report.at - since >= RELEASE_TIME;
      if (due && !told) this.#log.warn(about, message);
      this.#warnings.set(key, { since, told: told || due });
    }
  }
}

/** A message may hold a countdown, so what makes a warning new is its subject and its code. */
function warningsIn({ apps, notices, blacklist, drivers = [], revision }: Report) {
  const ofApps = apps.flatMap(({ id, notices }) => notices.map((notice) => ({ app: id, ...notice })));
  const gaps = apps.flatMap(({ id, fleet }) =>
    (fleet?.agents ?? []).flatMap(({ hostname, state, reason }) =>
      reason && (state === "ineligible" || reason.code === "no-answer") && reason.code !== "blacklisted"
        ? { key: `${id} ${hostname} ${reason.code}`, app: id, hostname, ...reason }
        : [],
    ),
  );
  return [
    ...[...notices.map((notice) => ({ app: undefined, ...notice })), ...ofApps]
      .filter(({ code }) => !ROUTINE.has(code))
      .map((notice) => ({ ...notice, key: `${notice.app ?? revision.attempted} ${notice.code}` })),
    ...gaps,
    ...blacklist.map(({ hostname, since, until, reason }) => ({
      key: `${hostname} ${since}`,
      hostname,
      message: `blacklisted for ${formatDuration(until - since)}: ${reason}`,
    })),
    ...drivers
      .filter(({ aborted }) => aborted)
      .map(({ frameworkId, name }) => ({
        key: frameworkId,
        frameworkId,
        message: `the scheduler of "${name}" has aborted`,
      })),
  ];
}
