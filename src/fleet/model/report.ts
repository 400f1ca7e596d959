/** What a pass found. This is the JSON of `status`, so fields and codes are only ever added. */

import type { Change } from "../../descriptor/types.js";
import type { DriverReport } from "../report/drivers.js";
import type { Action, WriteOutcome } from "./action.js";
import type { RolloutRecord } from "./state.js";

/** Why an agent has no working task, or what is special about the one that it has. */
export const AGENT_REASONS = [
  "blacklisted",
  "busy",
  "child-role",
  "constraint",
  "deactivated",
  "declined",
  "disconnected",
  "draining",
  "duplicate",
  "failing",
  "ghost",
  "gone",
  "gpu-agent",
  "in-use",
  "insufficient-resources",
  "maintenance",
  "no-answer",
  "not-in-role",
  "outdated",
  "port-missing",
  "public-agent",
  "recovering",
  "region",
  "reservations-hidden",
  "spread",
  "starting",
  "unreachable",
  "waiting",
] as const;
type AgentReason = (typeof AGENT_REASONS)[number];

/** What an app, or the whole pass, is waiting for or risks. */
export const NOTICE_CODES = [
  "blacklist-capped",
  "blacklist-not-exact",
  "change-held",
  "count-would-restart",
  "dangerous-stall",
  "dependency-waiting",
  "deployment-limit",
  "deploying",
  "drivers-unreadable",
  "internal-error",
  "locked",
  "mesos-doubt",
  "migration",
  "no-eligible-agent",
  "orphaned",
  "outdated-tasks",
  "paused",
  "probe-blind",
  "probe-skipped",
  "prune-held",
  "quarantine-unavailable",
  "rejected",
  "restart-failed",
  "restart-held",
  "restart-waiting",
  "risk",
  "role-unusable",
  "roll-held",
  "roll-refused",
  "rolling",
  "shed-limit",
  "source-stale",
  "spare",
  "suspended",
  "unavailable",
  "unknown-name",
  "unserved-agents",
  "volume-kept",
  "write-failing",
  "write-unsettled",
] as const;
export type NoticeCode = (typeof NOTICE_CODES)[number];

/** The message gives the fact, the cause and the fix. */
export type Notice = { readonly code: NoticeCode; readonly message: string };
export type Reason = { readonly code: AgentReason; readonly message: string };

export type AgentReport = {
  readonly hostname: string;
  /** `uncovered` could run a task and has none that works; `ineligible` has none and cannot get one. */
  readonly state: "covered" | "starting" | "uncovered" | "ineligible" | "leaving";
  readonly taskId?: string;
  readonly reason?: Reason;
};

export type Coverage = {
  readonly layout: "single" | "per-agent";
  /** Hostnames in the role, or that may be. */
  readonly total: number;
  readonly eligible: number;
  readonly covered: number;
  /** Live tasks on an old configuration. */
  readonly outdated: number;
  /** Pending instances that no agent needs. */
  readonly spare: number;
  readonly agents: readonly AgentReport[];
  readonly rollout?: {
    readonly done: number;
    readonly total: number;
    readonly startedAt: number;
    /** Agents whose task the rollout has just stopped, and whose new one has not failed. */
    readonly restarting: number;
  };
};

/** `hosts` names the first few of those that were `restarted`. */
export type RolloutReport = Omit<RolloutRecord, "fingerprint">;

export type AppReport = {
  readonly id: string;
  /** Absent for an app whose descriptor is gone. */
  readonly file?: string;
  readonly converged: boolean;
  /** How Marathon's definition differs from the one that should run. */
  readonly changes: readonly Change[];
  readonly notices: readonly Notice[];
  /** Its last rollouts, with the latest first. */
  readonly history?: readonly RolloutReport[];
  /** Only for a fleet. */
  readonly fleet?: Coverage;
  /** Only for an app that is not a fleet. */
  readonly tasks?: { readonly working: number; readonly wanted: number };
};

export type BlacklistEntry = {
  readonly hostname: string;
  readonly since: number;
  readonly until: number;
  readonly reason: string;
  readonly quarantined: boolean;
};

export type Report = {
  readonly at: number;
  readonly role: string;
  readonly converged: boolean;
  readonly revision: {
    readonly source: string;
    /** The revision whose descriptors are in force. */
    readonly applied: string;
    /** The last one read, if the source could be read at all. */
    readonly attempted?: string;
  };
  readonly apps: readonly AppReport[];
  readonly blacklist: readonly BlacklistEntry[];
  readonly notices: readonly Notice[];
  readonly drivers?: readonly DriverReport[];
};

/** One write, as it is shown. It holds no definition, since those can hold secrets. */
export type Write = {
  readonly subject: string;
  readonly kind: Action["call"]["kind"];
  readonly why: string;
  /** `planned` was not sent: this is a dry run, or an earlier write failed, or the pass was cut short. */
  readonly result: WriteOutcome["result"] | "planned";
  readonly message?: string;
};

/** One iteration of the daemon's loop. */
export type Iteration = IterationOutcome & { readonly at: number; readonly duration: number };

export type IterationOutcome =
  | { readonly kind: "passed"; readonly report: Report; readonly writes: readonly Write[] }
  /** The local Marathon is not the leader. */
  | { readonly kind: "standby" }
  /** Another writer was in a pass of its own. */
  | { readonly kind: "locked"; readonly holder: string }
  | { readonly kind: "failed"; readonly message: string };
