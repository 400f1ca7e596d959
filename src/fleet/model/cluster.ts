/** What one observation of Mesos and Marathon shows, in the terms that decisions need. */

import type { Version } from "../../common/version.js";
import type { AppDefinition } from "../../descriptor/types.js";

/** Both ends included. */
export type PortRange = { readonly begin: number; readonly end: number };

export type Resources = {
  readonly cpus: number;
  readonly mem: number;
  readonly disk: number;
  readonly gpus: number;
  readonly ports: readonly PortRange[];
};

/** What an agent holds for one role, as far as a new Marathon task could get it. `*` is the unreserved rest. */
export type Pool = { readonly role: string; readonly total: Resources; readonly used: Resources };

export type Agent = {
  readonly id: string;
  readonly hostname: string;
  readonly active: boolean;
  readonly deactivated: boolean;
  /** `DRAIN_AGENT` was called, whether or not it has finished. */
  readonly draining: boolean;
  /** The scheduled window, which may lie in the future. */
  readonly maintenance?: { readonly start: number; readonly end?: number };
  readonly region?: string;
  readonly zone?: string;
  /** As Mesos gives them: numbers for scalars, text for the rest. */
  readonly attributes: Readonly<Record<string, string | number>>;
  readonly pools: readonly Pool[];
  /** Its totals exceed its pools: an ACL hides some role's reservation from us. */
  readonly hidesReservations: boolean;
  /** In use by roles that an ACL hides, either from their own reservations or from the unreserved rest. */
  readonly hiddenUse?: Resources;
  /** In any role, hidden or not. */
  readonly hasGpus?: boolean;
};

export type MesosState = {
  /** Differs after every failover or restart of the leading master. */
  readonly masterId: string;
  readonly version: Version;
  readonly region?: string;
  /** The master is known to offer agents with GPUs also to frameworks that do not ask for GPUs. */
  readonly offersGpusToAll?: boolean;
  readonly agents: readonly Agent[];
  /** Known from the registry, and not heard from since a failover. */
  readonly recovering: readonly { readonly id: string; readonly hostname: string }[];
};

export type Task = {
  readonly id: string;
  readonly hostname: string;
  readonly agentId: string;
  /** `dead` is every ended state: Marathon 1.8+ lists such a task until its instance is launched again. */
  readonly state: "starting" | "running" | "killing" | "unreachable" | "dead";
  /** Mesos's own word, such as `TASK_FAILED`. */
  readonly mesosState: string;
  /** The app version that it was launched from. */
  readonly version?: number;
  /** By Marathon's clock, where `startedAt` is by the agent's. */
  readonly stagedAt?: number;
  readonly startedAt?: number;
  /** Absent until a health check has reported. Meaningful only while running. */
  readonly healthy?: boolean;
};

/** Something that happened to a task, from the event stream or `lastTaskFailure`. */
export type TaskEvent = {
  readonly appId: string;
  readonly taskId: string;
  readonly hostname: string;
  readonly mesosState: string;
  readonly message: string;
  readonly at: number;
  /** The app version that the task was launched from. */
  readonly version?: number;
  /** A health check had failed for this task before it ended. */
  readonly unhealthy: boolean;
};

export type Deployment = {
  readonly id: string;
  readonly version: number;
  /** What it does to this app. A create counts as `scale`. */
  readonly action: "scale" | "restart" | "stop";
};

export type LaunchQueue = {
  /** Instances waiting for an offer. */
  readonly count: number;
  /** Backoff still to run; 0 if there is none. */
  readonly delay: number;
  /** Marathon's reasons for declining each host's last offer, such as `InsufficientPorts`. */
  readonly declined: ReadonlyMap<string, readonly string[]>;
};

/** The definition of every version of an app from `from` to `until`. They differ only in their count. */
export type PastDefinition = { readonly from: number; readonly until: number; readonly definition: AppDefinition };

export type App = {
  readonly id: string;
  readonly definition: AppDefinition;
  readonly instances: number;
  /** Moves with every change, a count included. */
  readonly version: number;
  /** `lastConfigChangeAt`: the first version of the present definition. */
  readonly configVersion: number;
  /** Other definitions that its tasks were launched from, as far as they are known. */
  readonly history: readonly PastDefinition[];
  readonly tasks: readonly Task[];
  /** The deployments that lock it. */
  readonly deployments: readonly Deployment[];
  readonly queue: LaunchQueue;
  /** Its queue or its locks changed while it was being read, so its numbers may not add up. */
  readonly inFlux: boolean;
  readonly lastFailure?: TaskEvent;
};

/** What a task of that version of the app runs. Nothing, if the version can no longer be read. */
export function definitionAt(app: App, version: number | undefined): AppDefinition | undefined {
  if (version === undefined) return app.definition;
  // A rollback sets the app's dates back, so its own range can enclose the versions that were undone.
  const past = app.history.find(({ from, until }) => from <= version && version <= until);
  return past?.definition ?? (app.configVersion <= version && version <= app.version ? app.definition : undefined);
}

/** A restart that was cancelled leaves tasks of an older version, which may run the very same definition. */
export function runsUnknownVersion(app: App): boolean {
  return (
    app.instances > 0 && app.tasks.some(({ state, version }) => state === "running" && !definitionAt(app, version))
  );
}

export type MarathonState = {
  readonly version: Version;
  /** `--mesos_role`, or `*`. */
  readonly role: string;
  /** It starts tasks on an agent whatever the agent's maintenance window. */
  readonly ignoresMaintenance?: boolean;
  /** It has the feature `gpu_resources`. */
  readonly asksForGpus?: boolean;
  /** The top-level groups, of those asked about, whose apps run in the role of the group's name. */
  readonly enforcedRoles?: ReadonlySet<string>;
  readonly frameworkId?: string;
  readonly apps: ReadonlyMap<string, App>;
  /** Apps that are no longer listed, and that their deletion still locks. */
  readonly deleting: ReadonlySet<string>;
  /** Running deployments in the whole cluster, other teams' included. */
  readonly deploymentCount: number;
};

/** A framework that the leading master lists as not ended. */
export type Framework = {
  readonly id: string;
  readonly name: string;
  readonly active: boolean;
  readonly connected: boolean;
  /** Running, unreachable and completed, as far as the master remembers. */
  readonly tasks: readonly FrameworkTask[];
  /** The master's list of completed tasks is or may be full, so older ones may be missing. */
  readonly historyTruncated: boolean;
};

export type FrameworkTask = {
  readonly id: string;
  readonly agentId: string;
  readonly mesosState: string;
  /** The times of its first and last status; absent if it has none yet. */
  readonly firstSeenAt?: number;
  readonly lastSeenAt?: number;
};

export type FrameworkHistory = {
  /** When the leading master was elected. It knows of no task that ended earlier. */
  readonly since: number;
  readonly frameworks: readonly Framework[];
};
