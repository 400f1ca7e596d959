export type Json = string | number | boolean | null | readonly Json[] | JsonObject;
export type JsonObject = { readonly [key: string]: Json | undefined };

/** Marathon's JSON for one app, with an absolute id and none of the read-only fields. */
export type AppDefinition = JsonObject & { readonly id: string };

export type Descriptor = { readonly file: string; readonly app: AppDefinition };

export type Diagnostic = {
  readonly severity: "error" | "warning";
  readonly code: string;
  readonly file: string;
  readonly line: number;
  readonly column: number;
  /** The cause, then the fix. */
  readonly message: string;
};

/** One reading of a directory or a commit. */
export type Revision = {
  /** The commit, or a hash of the directory's descriptor files. */
  readonly id: string;
  readonly descriptors: readonly Descriptor[];
  /** With any error here, no descriptor of the revision may be applied. */
  readonly findings: readonly Diagnostic[];
  readonly inventory: Inventory;
};

/** What a source holds besides its apps. Pruning uses it to tell a deleted descriptor from a mislaid one. */
export type Inventory = {
  /** The branch, tag or commit that was read, or that the directory's checkout is on. */
  readonly ref?: string;
  /** The `--include` and `--exclude` that it was read with. */
  readonly patterns?: string;
  /** A commit is whole. A directory can be partly mounted, or read in the middle of an update. */
  readonly state: "commit" | "directory" | "changing-directory";
  readonly read: readonly ReadFile[];
  readonly unread: readonly UnreadFile[];
};

export type ReadFile = {
  readonly file: string;
  /** `lists` are those around the app, each named like `"apps" of the group /prod`. */
  readonly apps: readonly { readonly id: string; readonly lists: readonly string[] }[];
  /** The lists that its groups leave out. */
  readonly absentLists: readonly string[];
};

/** A file, link or submodule that is not read as a descriptor. Its `ids` are as written, so they may be relative. */
export type UnreadFile = { readonly file: string; readonly ids: readonly string[] };

/** One field that differs. Values are ready to print: JSON text, masked where it may be secret. Absent means not set. */
export type Change = { readonly path: string; readonly from?: string; readonly to?: string };

export type Constraint = {
  readonly field: string;
  readonly operator: "UNIQUE" | "CLUSTER" | "LIKE" | "UNLIKE" | "MAX_PER" | "IS" | "GROUP_BY";
  readonly value?: string;
};

export type UpgradeStrategy = { readonly minimumHealthCapacity: number; readonly maximumOverCapacity: number };

export type ShuffleService = {
  readonly kind: "plain" | "mesos";
  readonly port: number;
  readonly localDirs: readonly string[];
  /** The plain class with its recovery database. Any other service forgets its executors. */
  readonly survivesRestart: boolean;
};

/** What a definition means for placing and rolling it, with Marathon's defaults filled in. */
export type Traits = {
  readonly cpus: number;
  readonly mem: number;
  readonly disk: number;
  readonly gpus: number;
  /** Host ports that the task must have. */
  readonly fixedPorts: readonly number[];
  /** How many more host ports it takes, of any number. */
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
  /** Only where the definition states one. */
  readonly upgradeStrategy?: UpgradeStrategy;
  /** Only where the definition states one. */
  readonly unreachableStrategy?: "disabled" | "timed";
  /** Only where the command starts a Spark shuffle service. */
  readonly service?: ShuffleService;
};
