import type { StopOrder } from "../record.js";
import type { Timer } from "../timeline.js";
import type { RoleResources } from "./resources.js";

export const MASTER_REGION = "region-1";

export type MasterFlags = {
  readonly maxCompletedTasksPerFramework: number;
  readonly filterGpuResources: boolean;
  /** An ACL keeps clients from reading them. */
  readonly hidden: boolean;
};

export const DEFAULT_MASTER_FLAGS: MasterFlags = {
  maxCompletedTasksPerFramework: 1000,
  filterGpuResources: true,
  hidden: false,
};

export type Agent = {
  readonly id: string;
  readonly hostname: string;
  readonly ip: string;
  readonly attributes: Readonly<Record<string, string | number>>;
  readonly domain?: { readonly region: string; readonly zone: string };
  shares: readonly RoleResources[];
  /** The machine's real state, whatever the master believes. */
  machine: "up" | "cut-off" | "dead";
  /** What the master believes. Only `registered` agents are listed in `slaves`. */
  standing: "registered" | "recovered" | "unreachable" | "removed" | "gone";
  /** The master notices a dead process at once, but a partition only by its timeout. */
  connected: boolean;
  deactivated: boolean;
  drainingSince?: number;
  registeredAt: number;
  reregisteredAt?: number;
  timeout?: Timer;
  /** The tasks that the master has not seen end. */
  readonly tasks: Set<Task>;
};

export type TaskState = `TASK_${"STAGING" | "STARTING" | "RUNNING" | "UNREACHABLE" | "LOST" | EndState}`;
type EndState = "FINISHED" | "FAILED" | "KILLED" | "ERROR" | "DROPPED" | "GONE_BY_OPERATOR" | "UNKNOWN";

export type Status = {
  readonly state: TaskState;
  readonly message?: string;
  readonly healthy?: boolean;
  readonly draining?: boolean;
};

export type Task = {
  readonly id: string;
  readonly name: string;
  readonly framework: Framework;
  readonly role: string;
  readonly agent: Agent;
  readonly allocated: readonly RoleResources[];
  /** The process's real status, whatever the master believes. */
  actual: Status;
  serving: boolean;
  stoppedBy?: StopOrder;
  /** What the master last heard. */
  known: Status;
  readonly statuses: (Status & { readonly at: number })[];
  /** A kill that waits for the agent to reconnect. */
  undeliveredKill?: StopOrder;
  /** Called whenever the real state of the process or of its machine changes. */
  readonly watchers: (() => void)[];
  /** Delivers a status update to the framework. */
  readonly onStatus?: (status: Status) => void;
};

export type Framework = {
  readonly id: string;
  readonly name: string;
  readonly role: string;
  readonly registeredAt: number;
  connected: boolean;
  endedAt?: number;
  readonly tasks: Set<Task>;
  completed: Task[];
};

export type MaintenanceWindow = { readonly start: number; readonly duration?: number };

export const isLive = ({ state }: Status) =>
  state === "TASK_STAGING" || state === "TASK_STARTING" || state === "TASK_RUNNING";

export const canReachMaster = (agent: Agent) => agent.machine === "up" && agent.standing === "registered";

export const isActive = (agent: Agent) => agent.standing === "registered" && agent.connected && !agent.deactivated;

export const allocatedOn = (agent: Agent) => [...agent.tasks].flatMap((task) => task.allocated);
