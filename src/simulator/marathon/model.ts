import type { Task, TaskState } from "../mesos/model.js";
import type { StopOrder } from "../record.js";
import type { Definition } from "./schema.js";

/** One stored version of an app. */
export type RunSpec = {
  readonly app: Definition;
  readonly version: number;
  readonly configVersion: number;
  readonly scaledAt: number;
};

export type Condition =
  | "Scheduled"
  /** Sent to an agent, which has not answered yet. Lists show it as `TASK_STAGING`. */
  | "Provisioned"
  | "Starting"
  | "Running"
  | "Unreachable"
  | "UnreachableInactive"
  | "Error"
  | "Failed"
  | "Finished"
  | "Killed"
  | "Dropped"
  | "Gone"
  | "Unknown";

export type Health = {
  readonly alive: boolean;
  readonly consecutiveFailures: number;
  readonly firstSuccess?: number;
  readonly lastSuccess?: number;
  readonly lastFailure?: number;
};

/** One launch of an instance, as Marathon knows it. */
export type Launch = {
  readonly task: Task;
  /** Of the definition that it was launched from. */
  readonly version: number;
  readonly ports: readonly number[];
  readonly stagedAt: number;
  startedAt?: number;
  state: TaskState;
  /** The flag in Mesos's last status. Marathon's own checks never set it. */
  healthy?: boolean;
  unreachableSince?: number;
};

export type Instance = {
  readonly id: string;
  readonly uuid: string;
  spec: RunSpec;
  condition: Condition;
  /** Set once Marathon no longer wants it to run. */
  decommissioned?: StopOrder;
  expunged: boolean;
  launches: number;
  launch?: Launch;
  /** By the level of the check. */
  health: { mesos?: Health; marathon?: Health };
};

/** An instance as it was when it changed. Deployments are notified a moment later. */
export type InstanceChange = {
  readonly instance: Instance;
  readonly condition: Condition;
  readonly wanted: boolean;
  /** A health check has just passed; nothing else changed. */
  readonly turnedHealthy?: boolean;
};

const ACTIVE = new Set<Condition>(["Provisioned", "Starting", "Running", "Unreachable"]);
const TERMINAL = new Set<Condition>(["Error", "Failed", "Finished", "Killed", "Dropped", "Gone", "Unknown"]);

export const isTerminal = (condition: Condition) => TERMINAL.has(condition);

export const isUnreachable = (condition: Condition) => condition.startsWith("Unreachable");

/** Deployments wait for no task that is terminal or unreachable. */
export const isTerminalOrUnreachable = (condition: Condition) => isTerminal(condition) || isUnreachable(condition);

export const isActive = (instance: Instance) => ACTIVE.has(instance.condition);

/** Waiting for an offer, for the first time or again. */
export const isPending = ({ decommissioned, condition }: Instance) =>
  !decommissioned && (condition === "Scheduled" || isTerminal(condition));

export const timestamp = (time: number) => new Date(time).toISOString();

export const optionalTimestamp = (time: number | undefined) => (time === undefined ? undefined : timestamp(time));
