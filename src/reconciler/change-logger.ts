import type { Logger } from "pino";
import { formatDuration, SECOND } from "../common/units.js";
import type { Iteration, NoticeCode, Report, Write } from "../fleet/model/report.js";

/** These notices come and go in any healthy rollout, whose writes are logged anyway. */
const ROUTINE_NOTICES = new Set<NoticeCode>(["deploying", "rolling", "write-unsettled"]);

/** For this long, a port that is in use may be held by our own task while it stops. */
const PORT_RELEASE_TIME = 30 * SECOND;

/** Logs what has changed since the last iteration, so that a converged cluster logs nothing. */
export class ChangeLogger {
  readonly #log: Logger;
  #lastIteration?: Iteration;
  #lastReport?: Report;
  #warnings = new Map<string, { since: number; logged: boolean }>();

  constructor(log: Logger) {
    this.#log = log;
  }

  record(iteration: Iteration): void {
    const last = this.#lastIteration;
    if (iteration.kind === "locked") {
      this.#log.debug({ holder: iteration.holder }, "another writer has the lock");
      return;
    }
    this.#lastIteration = iteration;
    if (iteration.kind === "failed") {
      const repeated = last?.kind === "failed" && last.message === iteration.message;
      this.#log[repeated ? "debug" : "error"](iteration.message);
    } else if (iteration.kind === "standby") {
      if (last?.kind !== "standby") this.#log.info("standing by: this daemon is not the leader");
    } else {
      if (last && last.kind !== "passed") this.#log.info(last.kind === "failed" ? "passes work again" : "taking over");
      const { revision } = iteration.report;
      if (this.#lastReport && this.#lastReport.revision.applied !== revision.applied)
        this.#log.info(revision, "new revision");
      for (const write of iteration.writes) this.#logWrite(write);
      this.#logChanges(iteration.report);
    }
  }

  #logWrite({ subject, kind, why, result, message }: Write): void {
    if (result === "done") this.#log.info({ subject, kind }, why);
    else if (result !== "planned") this.#log.error({ subject, kind, result }, `${why}: ${message}`);
  }

  #logChanges(report: Report): void {
    const last = this.#lastReport;
    this.#lastReport = report;
    this.#logNewWarnings(report);

    const listed = new Set(report.blacklist.map(({ hostname }) => hostname));
    for (const { hostname } of last?.blacklist ?? []) {
      if (!listed.has(hostname)) this.#log.info({ hostname }, "off the blacklist");
    }
    if (last && !last.converged && report.converged) this.#log.info("converged");
  }

  #logNewWarnings(report: Report): void {
    const before = this.#warnings;
    this.#warnings = new Map();
    for (const { key, message, ...fields } of warningsIn(report)) {
      const { since = report.at, logged = false } = before.get(key) ?? {};
      const due = !key.endsWith(" in-use") || report.at - since >= PORT_RELEASE_TIME;
      if (due && !logged) this.#log.warn(fields, message);
      this.#warnings.set(key, { since, logged: logged || due });
    }
  }
}

/** A message may hold a countdown, so a warning's key is made of its subject and its code, and not of its text. */
function warningsIn({ apps, notices, blacklist, drivers = [], revision }: Report) {
  const appNotices = apps.flatMap(({ id, notices }) => notices.map((notice) => ({ app: id, ...notice })));
  const agentProblems = apps.flatMap(({ id, fleet }) =>
    (fleet?.agents ?? []).flatMap(({ hostname, state, reason }) =>
      reason && (state === "ineligible" || reason.code === "no-answer") && reason.code !== "blacklisted"
        ? { key: `${id} ${hostname} ${reason.code}`, app: id, hostname, ...reason }
        : [],
    ),
  );
  return [
    ...[...notices.map((notice) => ({ app: undefined, ...notice })), ...appNotices]
      .filter(({ code }) => !ROUTINE_NOTICES.has(code))
      .map((notice) => ({ ...notice, key: `${notice.app ?? revision.attempted} ${notice.code}` })),
    ...agentProblems,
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
