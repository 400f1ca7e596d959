import type { MesosCluster } from "../mesos/cluster.js";
import type { TaskState } from "../mesos/model.js";
import type { World } from "../world.js";
import type { Backoff } from "./backoff.js";
import type { EventStream } from "./events.js";
import type { InstanceTracker } from "./instance-tracker.js";
import type { RunSpec } from "./model.js";
import type { MarathonConfig } from "./profile.js";

type TaskFailure = {
  readonly appId: string;
  readonly host: string;
  readonly message: string;
  readonly state: TaskState;
  readonly taskId: string;
  readonly timestamp: string;
  readonly version: string;
  readonly slaveId: string;
};

/** Races of a real Marathon. One that is set happens at the next chance, and only once. */
type Races = {
  relaunch?: boolean;
  queueTwice?: boolean;
  /** Stops the leader. */
  stopInWrite?: () => void;
};

/** The state that the parts of Marathon share. */
export type Core = MarathonConfig & {
  readonly world: World;
  readonly cluster: MesosCluster;
  readonly events: EventStream;
  readonly tracker: InstanceTracker;
  readonly backoff: Backoff;
  /** The stored definitions: what GET returns, however far the deployments have got. */
  readonly apps: Map<string, RunSpec>;
  /** By the name of each top-level group: whether it enforces its role. A group outlives its apps. */
  readonly groups: Map<string, boolean>;
  readonly lastFailures: Map<string, TaskFailure>;
  readonly races: Races;
};
