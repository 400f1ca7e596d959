/** What must outlive a pass. Decisions take the old state and return the new. */

import * as z from "zod";
import type { AppDefinition } from "../../descriptor/types.js";
import { Rewrites } from "../layouts/rewrites.js";

const Identified = z.object({ id: z.string() });
const Definition = z.custom<AppDefinition>((value) => Identified.safeParse(value).success);

const StoredRollout = z.object({
  /** Of the definition being rolled out. */
  fingerprint: z.string(),
  startedAt: z.number(),
  /** Hosts that were served lately. Only their failure is the new definition's fault. */
  serving: z.array(z.string()),
  /** How many hosts are up on the new definition. */
  done: z.number(),
  /** When a host was last replaced, or the canary passed. */
  progressAt: z.number(),
  /** By hostname: since when a replaced host has had to come up on the new definition. */
  trial: z.record(z.string(), z.number()).optional(),
  /** In a record with no `trial`: the same, for all hosts at once. */
  downSince: z.number().optional(),
  /** Hosts where the new definition has failed lately. */
  failed: z.array(z.string()).optional(),
  /** Once the canary has passed: the definition that was the last good one until then. */
  previous: Definition.optional(),
  /** No host is replaced before this time. */
  notBefore: z.number().optional(),
  /** When a pause last ended. The wait for busy hosts starts again then. */
  resumedAt: z.number().optional(),
  /** Set if it carries out a requested restart, whose canary has to pass although the definition has. */
  restart: z.object({ proven: z.boolean() }).optional(),
});

/** A record with no `trial` is from a roll that Marathon ran, which may have stopped any host that was serving. */
const Rollout = StoredRollout.transform(({ trial, downSince = Number.MAX_SAFE_INTEGER, ...rollout }) => ({
  ...rollout,
  trial: trial ?? Object.fromEntries(rollout.serving.map((hostname) => [hostname, downSince])),
}));
export type Rollout = z.infer<typeof Rollout>;

/** A restart with no change, from its request until no task of that time is left. */
const Restart = z.object({
  requestedAt: z.number(),
  /** Absent means every host. */
  hosts: z.array(z.string()).readonly().optional(),
  /** Digests of the ids of the tasks to restart, once a pass has seen the request. */
  tasks: z.array(z.string()).readonly().optional(),
  /** Why it was stopped. */
  failure: z.string().optional(),
});
export type Restart = z.infer<typeof Restart>;

/** One entry of `rollout history`. */
const RolloutRecord = z.object({
  kind: z.enum(["update", "undo", "restart"]),
  /** Of the source, when it began. */
  revision: z.string(),
  fingerprint: z.string(),
  startedAt: z.number(),
  endedAt: z.number().optional(),
  outcome: z.enum(["rolling", "complete", "rejected", "failed", "superseded", "cancelled"]),
  reason: z.string().optional(),
  /** How many hosts it has restarted. */
  restarted: z.number(),
  /** All of those while it rolls, so that none is counted twice, and the first few afterwards. */
  hosts: z.array(z.string()).readonly(),
});
export type RolloutRecord = z.infer<typeof RolloutRecord>;

/** Where an app was last declared. */
const Origin = z.object({
  file: z.string(),
  ref: z.string().optional(),
  patterns: z.string().optional(),
  /** Shared by the apps that were declared together. */
  lineage: z.string(),
  /** The lists of groups and of apps that it was in. */
  lists: z.array(z.string()).readonly(),
  /** Files that are not read, and had its id even then. */
  copies: z.array(z.string()),
});
export type Origin = z.infer<typeof Origin>;

/** Since when, and why, Marathon has declined a host that has no task. */
const Decline = z.object({
  since: z.number(),
  reasons: z.array(z.string()).readonly(),
  /** How many instances were pending at first. */
  queued: z.number().optional(),
});
export type Decline = z.infer<typeof Decline>;

const AppState = z.object({
  /** The source that last declared the app. No other source may prune it. */
  source: z.string(),
  origin: Origin.optional(),
  fleet: z.boolean(),
  /** We have neither sent it nor found it as declared, so it is not ours to prune. */
  onlySeen: z.literal(true).optional(),
  /** The definition that last passed a canary, or was found working. */
  good: Definition.optional(),
  /** A definition that is not tried again. */
  rejected: z.object({ fingerprint: z.string(), reason: z.string(), at: z.number().optional() }).optional(),
  rollout: Rollout.optional(),
  /** A rollout that has just ended, and is still undone if its release fails. */
  probation: Rollout.optional(),
  /** The last few, with the latest last. */
  rollouts: z.array(RolloutRecord).readonly().optional(),
  paused: z.object({ since: z.number(), reason: z.string().optional() }).optional(),
  restart: Restart.optional(),
  /** What a single app's tasks run. Marathon keeps only so many versions. */
  history: z
    .array(z.object({ from: z.number(), until: z.number(), definition: Definition }))
    .readonly()
    .optional(),
  /** By hostname: since when its task has been lost or misplaced. */
  leaving: z.record(z.string(), z.number()),
  /** By hostname. */
  declined: z.record(z.string(), Decline).optional(),
});
export type AppState = z.infer<typeof AppState>;

const StoredAs = z.object({ appId: z.string(), fingerprint: z.string() });

/** What is known of how Marathon stores a descriptor. */
const Normalisation = z.object({
  rewrites: Rewrites,
  /** A few apps that matched the descriptor, or the last good definition, and the date of their configuration then. */
  matched: z.array(StoredAs.extend({ configVersion: z.number() })),
  /** The last pass's writes, with the version that Marathon answered and the date of the configuration before. */
  written: z.array(StoredAs.extend({ instances: z.number(), version: z.number(), before: z.number().optional() })),
});
export type Normalisation = z.infer<typeof Normalisation>;

/** A write that was about to be sent, and whose effect has not been seen. */
const Intent = z.object({
  kind: z.enum(["put", "scale", "retire", "wipe", "kill", "delete"]),
  at: z.number(),
  /** The app's version before the write; absent if there was no app. */
  version: z.number().optional(),
  /** The version that it made, if Marathon answered and only the cancel of its roll is in doubt. */
  storedAs: z.number().optional(),
  /** The count and definition that it would leave, by which its deployment is recognised. */
  instances: z.number().optional(),
  app: Definition.optional(),
  taskIds: z.array(z.string()).optional(),
});
export type Intent = z.infer<typeof Intent>;

const OwnDeployment = Intent.pick({ kind: true, at: true, taskIds: true });
export type OwnDeployment = z.infer<typeof OwnDeployment>;

const HostRecord = z.object({
  /** The latest few. One that is not `counted` is kept so that it is not judged again. */
  failures: z.array(z.object({ key: z.string(), at: z.number(), counted: z.boolean() })),
  /** Tasks last seen failing their health check. */
  ailing: z.array(z.string()).optional(),
  /** Kept past `until`, to remember a repeat offender. */
  ban: z.object({ since: z.number(), until: z.number(), reason: z.string(), offences: z.number() }).optional(),
});
export type HostRecord = z.infer<typeof HostRecord>;

const Quarantine = z.object({
  hostname: z.string(),
  at: z.number(),
  /** `overridden`: somebody reactivated or drained the agent, so its state is theirs now. */
  phase: z.enum(["intended", "held", "overridden"]),
});
export type Quarantine = z.infer<typeof Quarantine>;

/** The last revision that passed `check`. */
const GoodRevision = z.object({
  source: z.string(),
  id: z.string(),
  readAt: z.number(),
  descriptors: z.array(z.object({ file: z.string(), app: Definition })),
});
export type GoodRevision = z.infer<typeof GoodRevision>;

export const State = z.object({
  /** Marathon's framework id, so that one cluster's state is never used on another. */
  cluster: z.string().optional(),
  masterId: z.string().optional(),
  revision: GoodRevision.optional(),
  /** By descriptor id. */
  apps: z.record(z.string(), AppState),
  /** By descriptor id. */
  normalisation: z.record(z.string(), Normalisation).optional(),
  /** By Marathon app id. */
  intents: z.record(z.string(), Intent),
  /** By Marathon app id or hostname: since when writes to it have failed, and the last answer. */
  failedWrites: z.record(z.string(), z.object({ at: z.number(), message: z.string() })).optional(),
  /** By deployment id. */
  deployments: z.record(z.string(), OwnDeployment),
  /** By hostname. */
  hosts: z.record(z.string(), HostRecord),
  /** By agent id. */
  quarantine: z.record(z.string(), Quarantine),
});
export type State = z.infer<typeof State>;

export const emptyState: State = { apps: {}, intents: {}, deployments: {}, hosts: {}, quarantine: {} };

/** Keys come from servers, so a host named `constructor` must not find something inherited. */
export function entryOf<T>(record: Readonly<Record<string, T>>, key: string): T | undefined {
  return Object.hasOwn(record, key) ? record[key] : undefined;
}

export function omitKey<T>(record: Readonly<Record<string, T>>, key: string): Record<string, T> {
  const { [key]: _, ...rest } = record;
  return rest;
}
