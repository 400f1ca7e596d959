/** What the rollout engine is told. None of it names a Marathon call or version. */

import type { TaskCondition } from "../coverage/health.js";
import type { Reason } from "../model/report.js";
import type { Rollout } from "../model/state.js";

export type HostStatus = {
  readonly hostname: string;
  /** Its task of the target definition. */
  readonly updated?: { readonly condition: TaskCondition; readonly age: number };
  /** What it runs, or would start again, of another definition. A `trusted` definition has passed a canary. */
  readonly outdated?: { readonly condition: TaskCondition; readonly trusted: boolean };
  /** How a task of the target definition last ended here. */
  readonly failure?: { readonly at: number; readonly message: string };
  /** Why its outdated task has to stay for now. */
  readonly hold?: Reason;
  /** Its agent is unreachable or takes no new task, so what happens there says nothing about a release. */
  readonly setAside?: boolean;
  /** Its service failed lately, and no release explains that. */
  readonly flaky?: boolean;
  /** It is not to be replaced in this pass: a write may still change it, or its task may yet turn out to serve. */
  readonly notYetReplaceable?: boolean;
  /** It has no task, and nothing has been launched or queued for it yet. */
  readonly awaitsLaunch?: boolean;
};

type Times = { readonly canary: number; readonly deadline: number };

export type RolloutInput = {
  readonly hosts: readonly HostStatus[];
  readonly rollout: Rollout;
  /** The target has passed its canary, in this rollout or an earlier one. */
  readonly proven: boolean;
  /** A failure can be acted on: there is an earlier definition to return to, or a restart to stop. */
  readonly canActOnFailure: boolean;
  /** Mesos's list of agents is incomplete. */
  readonly isObservationIncomplete: boolean;
  readonly limits: Times & { readonly maxUnavailable: number };
  readonly now: number;
};

export function isServed({ updated, outdated }: HostStatus): boolean {
  return updated?.condition === "up" || outdated?.condition === "up";
}

/** A host is on trial from its replacement until its new task is up. The canary stays on trial until it has passed. */
export function isOnTrial({ trial }: Rollout, hostname: string): boolean {
  return Object.hasOwn(trial, hostname);
}

/** A failure this soon after a host was replaced is blamed on the release, and not on the agent. */
export function probationTime(limits: Times): number {
  return limits.canary + limits.deadline;
}

/** Whether failures still count against the release. */
export function isOnProbation({ progressAt }: Rollout, limits: Times, now: number): boolean {
  return now - progressAt < probationTime(limits);
}
