export type ProfileName = "1.7" | "1.11";

/** Where the two simulated releases differ. */
export type Profile = {
  readonly version: string;
  readonly defaultMaxLaunchDelaySeconds: number;
  /** An instance outlives its task, and one that waits for an offer counts like any other. Before, it was a counter. */
  readonly durableInstances: boolean;
  /** Apps have `role`, `check` and `resourceLimits`. */
  readonly appRoles: boolean;
  /** A roll counts only what Mesos calls healthy, and kills the rest first. */
  readonly rollsByHealth: boolean;
  /** Any deployment that ends unlocks its apps for scale checks, even one that was refused. */
  readonly refusalUnlocks: boolean;
  readonly restartChangesConfig: boolean;
};

const profile = (version: string, defaultMaxLaunchDelaySeconds: number, recent: boolean): Profile => ({
  version,
  defaultMaxLaunchDelaySeconds,
  durableInstances: recent,
  appRoles: recent,
  rollsByHealth: recent,
  refusalUnlocks: recent,
  restartChangesConfig: recent,
});

export const PROFILES: Readonly<Record<ProfileName, Profile>> = {
  "1.7": profile("1.7.236", 3600, false),
  "1.11": profile("1.11.26", 300, true),
};

export type MarathonFlags = {
  /** What an app with no `acceptedResourceRoles` accepts. */
  readonly acceptedResourceRolesDefault: "any" | "unreserved" | "reserved";
  /** `--new_group_enforce_role top`. Only 1.11 has it. */
  readonly newGroupEnforceRole: boolean;
  readonly maintenanceMode: boolean;
  readonly drainingSeconds: number;
  readonly features: readonly string[];
  readonly gpuSchedulingBehavior: "restricted" | "unrestricted";
};

export const defaultFlags = ({ durableInstances }: Profile): MarathonFlags => ({
  acceptedResourceRolesDefault: "any",
  newGroupEnforceRole: false,
  maintenanceMode: true,
  drainingSeconds: 0,
  features: [],
  gpuSchedulingBehavior: durableInstances ? "restricted" : "unrestricted",
});

export type MarathonConfig = {
  readonly flags: MarathonFlags;
  readonly profile: Profile;
  /** `--mesos_role`, or `*`. */
  readonly role: string;
};
