/** What the people who run the operator have decided. */
export type Policy = {
  /** `*` means every agent. */
  readonly role: string;
  /** How long a task may be lost or misplaced before it leaves its fleet. */
  readonly grace: number;
  /** The largest share of a fleet that may be leaving at once. */
  readonly maxShed: number;
  readonly prune: boolean;
  /** App ids and hostnames whose held restarts may go ahead. */
  readonly allowRestart: readonly string[];
  /** Ids of other people's stalled deployments to treat as our own. */
  readonly takeOver: readonly string[];
  /** Changes are reported with values that may be secret. Only the command line can ask for that. */
  readonly showValues?: boolean;
  readonly rollout: RolloutPolicy;
  readonly blacklist: BlacklistPolicy;
  /** By absolute app id. */
  readonly apps: Readonly<Record<string, AppPolicy>>;
};

/** A number of hosts, or a share of the fleet. */
export type HostCount = number | { readonly share: number };

type RolloutPolicy = {
  readonly maxUnavailable: HostCount;
  /** How long a new task may take to turn healthy before the last good definition is put back. */
  readonly deadline: number;
  /** How long the first host of a rollout must stay healthy. */
  readonly canary: number;
  /** How long a rollout waits for busy hosts. Absent: for ever. */
  readonly idleDeadline?: number;
  /** Names of frameworks that never make a host busy, besides Marathon. */
  readonly ignoreFrameworks: readonly string[];
};

export type BlacklistPolicy = {
  readonly maxFailures: number;
  readonly window: number;
  readonly timeout: number;
  readonly maxTimeout: number;
  readonly maxShare: number;
  readonly quarantine: boolean;
};

export type AppPolicy = {
  /** False syncs a UNIQUE app as written, count included. True confirms that it is to run on every agent. */
  readonly fleet?: boolean;
  readonly suspend?: boolean;
  readonly holdRestarts?: boolean;
  readonly maxUnavailable?: HostCount;
  /** Overrides what the descriptor's command suggests. */
  readonly survivesRestart?: boolean;
  /** Declares a shuffle service that its command does not show. */
  readonly shufflePort?: number;
};
