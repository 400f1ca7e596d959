export type Json = string | number | boolean | null | readonly Json[] | JsonObject;
export type JsonObject = { readonly [key: string]: Json | undefined };

/** Marathon's JSON for one app, with an absolute id and none of the read-only fields. */
export type AppDefinition = JsonObject & { readonly id: string };

export type Descriptor = { readonly file: string; readonly app: AppDefinition };

export type SourceLocation = { readonly file: string; readonly line: number; readonly column: number };

/** An error or a warning about a descriptor, the configuration or a `spark-defaults.conf`. */
export type Diagnostic = SourceLocation & {
  readonly severity: "error" | "warning";
  readonly code: string;
  /** Gives the cause, then the fix. */
  readonly message: string;
};

/** The descriptors of a directory or a commit, as they were read at one time. */
export type Revision = {
  /** The commit, or a hash of the directory's descriptor files. */
  readonly id: string;
  readonly descriptors: readonly Descriptor[];
  /** If any of these is an error, no descriptor of the revision may be applied. */
  readonly diagnostics: readonly Diagnostic[];
  readonly inventory: FileInventory;
};

/** The files of a revision. Pruning uses it to tell a deleted descriptor from one that was moved or renamed. */
export type FileInventory = {
  /** The branch, tag or commit that was read, or that the directory's checkout is on. */
  readonly ref?: string;
  /** The `--include` and `--exclude` that it was read with. */
  readonly patterns?: string;
  /** A commit is always complete. A directory can be partly mounted, or read in the middle of an update. */
  readonly state: "commit" | "directory" | "changing-directory";
  readonly read: readonly DescriptorFile[];
  readonly unread: readonly UnreadFile[];
};

export type DescriptorFile = {
  readonly file: string;
  /** `lists` names the lists that contain the app, each in the form `"apps" of the group /prod`. */
  readonly apps: readonly { readonly id: string; readonly lists: readonly string[] }[];
  /** The `apps` and `groups` lists that the file's groups leave out. */
  readonly absentLists: readonly string[];
};

/** A file, link or submodule that is not read as a descriptor. Its `ids` are as written, so they may be relative. */
export type UnreadFile = { readonly file: string; readonly ids: readonly string[] };

/** A changed field, ready to print. The values are JSON text with secrets masked, and absent if the field is unset. */
export type Change = { readonly path: string; readonly from?: string; readonly to?: string };

export type Constraint = {
  readonly field: string;
  readonly operator: "UNIQUE" | "CLUSTER" | "LIKE" | "UNLIKE" | "MAX_PER" | "IS" | "GROUP_BY";
  readonly value?: string;
};

export type UpgradeStrategy = { readonly minimumHealthCapacity: number; readonly maximumOverCapacity: number };

export type ShuffleService = {
  /** Spark's `ExternalShuffleService` class, or `MesosExternalShuffleService`. */
  readonly kind: "plain" | "mesos";
  readonly port: number;
  readonly localDirs: readonly string[];
  /** True for the plain class with its recovery database. Any other service forgets its executors when it restarts. */
  readonly survivesRestart: boolean;
};

/** The parts of an app definition that placement and rollouts depend on, with Marathon's defaults filled in. */
export type AppSpec = {
  readonly cpus: number;
  readonly mem: number;
  readonly disk: number;
  readonly gpus: number;
  /** Host ports that the task must have. */
  readonly fixedPorts: readonly number[];
  /** How many further host ports the task takes, which Marathon picks. */
  readonly dynamicPorts: number;
  readonly constraints: readonly Constraint[];
  /** The top-level group that its Marathon apps are in, if any. */
  readonly group?: string;
  readonly role?: string;
  readonly acceptedRoles?: readonly string[];
  readonly labels: Readonly<Record<string, string>>;
  /** It has `["hostname", "UNIQUE"]`. */
  readonly uniquePerHost: boolean;
  readonly layout: "single" | "per-agent";
  /** `mesos` if Mesos runs any health check; `marathon` if there are only Marathon-level or readiness checks. */
  readonly healthCheck: "mesos" | "marathon" | "none";
  /** Absent if the definition leaves it to Marathon. */
  readonly upgradeStrategy?: UpgradeStrategy;
  /** Absent if the definition leaves it to Marathon. */
  readonly unreachableStrategy?: "disabled" | "timed";
  /** Absent unless the command starts a Spark shuffle service. */
  readonly service?: ShuffleService;
};
