/** Why each healthy task ended, from Mesos's history and the soak's diary. The operator is not asked. */

import { SECOND } from "../../../src/common/units.js";
import type { MesosTask } from "../support/mesos.js";

/** Marathon copies an app's labels to its tasks, so Mesos knows which commit each task came from. */
export const RELEASE_LABEL = "RELEASE";

/** Marathon kills a task that it has given up only once it hears of it again. */
export const AFTERMATH = 15 * SECOND;

/** The longest that the operator may blacklist a host whose service has failed. */
export const BLACKLIST_TIME = 80 * SECOND;

/** On a blacklisted host a starting task is removed, and it may turn healthy while that call is on its way. */
const REMOVAL_RACE = 2 * SECOND;

export type Diary = {
  /** The commits that change the fleet's definition, oldest first. */
  readonly releases: { number: number; at: number; broken: boolean }[];
  /** The faults that may cost an agent its own task. */
  readonly faults: { hostname: string; from: number; to: number; blacklists: boolean }[];
};

export type Cause = "its agent's fault" | "blacklist" | "good commit" | "broken commit" | "collateral";
export type Ending = { taskId: string; hostname: string; state: string; at: string; release: number; cause: Cause };

/** A commit accounts for at most one kill on each host, and only of a task from an earlier commit. */
export function endings(history: readonly MesosTask[], { releases, faults }: Diary): Ending[] {
  const spent = new Set<string>();
  function causeOf(task: MesosTask): Cause {
    const { hostname, state } = task;
    const at = endOf(task);
    const struck = faults.some((fault) => {
      return fault.hostname === hostname && startOf(task) < fault.to && fault.from <= at && at <= fault.to + AFTERMATH;
    });
    if (struck) return "its agent's fault";
    const blacklisted = faults.some((fault) => {
      return fault.blacklists && fault.hostname === hostname && fault.from <= at && at <= fault.to + BLACKLIST_TIME;
    });
    if (blacklisted && at - healthyAt(task) < REMOVAL_RACE) return "blacklist";
    const commit = releases.findLast(({ number, at: committed }) => {
      return number > releaseOf(task) && committed <= at && !spent.has(`${number} ${hostname}`);
    });
    if (!commit || state !== "TASK_KILLED") return "collateral";
    spent.add(`${commit.number} ${hostname}`);
    return commit.broken ? "broken commit" : "good commit";
  }
  return history
    .filter(({ state, statuses }) => state !== "TASK_RUNNING" && statuses.some(({ healthy }) => healthy))
    .sort((a, b) => endOf(b) - endOf(a))
    .map((task) => {
      const { id: taskId, hostname, state } = task;
      const at = new Date(endOf(task)).toISOString();
      return { taskId, hostname, state, at, release: releaseOf(task), cause: causeOf(task) };
    })
    .reverse();
}

/**
 * The most hosts on which one crashing commit took the place of a healthy task. A canary that a fault strikes gives no
 * verdict, so it is left out.
 */
export function mostCanaries(history: readonly MesosTask[], diary: Diary): number {
  const isStruck = (hostname: string, at: number) =>
    diary.faults.some((fault) => {
      return fault.hostname === hostname && fault.from <= at + AFTERMATH && at <= fault.to + BLACKLIST_TIME;
    });
  const successors = endings(history, diary).flatMap(({ taskId, hostname, at }) => {
    const onHost = history.filter((task) => task.hostname === hostname).sort((a, b) => startOf(a) - startOf(b));
    const next = onHost[onHost.findIndex(({ id }) => id === taskId) + 1];
    return next && !isStruck(hostname, Date.parse(at)) ? releaseOf(next) : [];
  });
  const crashing = diary.releases.filter(({ broken }) => broken);
  return Math.max(0, ...crashing.map(({ number }) => successors.filter((release) => release === number).length));
}

const releaseOf = ({ labels }: MesosTask) => Number(labels?.find(({ key }) => key === RELEASE_LABEL)?.value);
const startOf = ({ statuses }: MesosTask) => (statuses[0]?.timestamp ?? 0) * SECOND;
const healthyAt = ({ statuses }: MesosTask) => (statuses.find(({ healthy }) => healthy)?.timestamp ?? 0) * SECOND;
const endOf = ({ statuses }: MesosTask) => (statuses.at(-1)?.timestamp ?? 0) * SECOND;
