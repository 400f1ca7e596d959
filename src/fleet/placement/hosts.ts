/** Joins agents and tasks by hostname, which is what UNIQUE goes by. */

import { SECOND } from "../../common/units.js";
import { hasPersistentVolume, traitsOf } from "../../descriptor/traits.js";
import type { AppDefinition, Traits } from "../../descriptor/types.js";
import { isLive, type LiveTask, liveTasksOf } from "../coverage/health.js";
import type { Agent, App, Task } from "../model/cluster.js";
import { definitionAt } from "../model/cluster.js";
import type { PlanContext } from "../model/context.js";
import type { Reason } from "../model/report.js";
import {
  availabilityRule,
  checkGpuLabelKept,
  checkUpcomingMaintenance,
  exclusionRule,
  hiddenReservationRule,
} from "./eligibility.js";
import { checkResources, withHiddenUse } from "./resources.js";
import { explainUnusableReservation, firstReservedRole, usableRoles } from "./roles.js";
import { checkSpreadConstraints } from "./spread.js";

export type Host = {
  readonly hostname: string;
  readonly agents: readonly Agent[];
  /** The one worth keeping comes first. */
  readonly live: readonly LiveTask[];
  /** Tasks that are being killed, unreachable or dead. */
  readonly inactiveTasks: readonly Task[];
  /** Why no new task may start here. */
  readonly ineligibleReason?: Reason;
};

/** By hostname: the tasks that fleets planned earlier in the pass are about to start. */
export type PlannedTasks = ReadonlyMap<string, readonly Traits[]>;

export type HostQuery = {
  readonly traits: Traits;
  readonly apps: readonly App[];
  readonly plannedTasks: PlannedTasks;
  /** Hosts to include even if neither an agent nor a task names them. */
  readonly hostnames?: readonly string[];
  /** A definition that is about to be rolled out. Hosts that it excludes are excluded already. */
  readonly incoming?: Traits;
  /** Also ask whether hosts that have a task could take one with these traits in its place. */
  readonly replacing?: boolean;
  /** Whether a task of this definition is up to date. By default, only the stored one is. */
  readonly isCurrent?: (definition: AppDefinition, task: Task) => boolean;
};

type Draft = { hostname: string; agents: Agent[]; live: LiveTask[]; inactiveTasks: Task[]; ineligibleReason?: Reason };

/** Mesos and Marathon are read at slightly different moments, so a task that just died may still hold its port. */
const RELEASE_LAG = 30 * SECOND;

export function evaluateHosts(query: HostQuery, context: PlanContext): Host[] {
  const hosts = gather(query, context);
  const refusalOf = judge(query, context);
  const recovering = new Set(context.mesos?.recovering.map(({ hostname }) => hostname));
  const placed: Agent[] = [];
  const candidates = new Map<Agent, Draft>();

  for (const host of hosts) {
    const occupied = host.agents.find((agent) => agent.id === host.live[0]?.task.agentId);
    const agents = host.live.length > 0 ? (occupied ? [occupied] : []) : host.agents;
    const refusals = agents.map((agent) => refusalOf(agent, host));
    const eligible = agents[refusals.indexOf(undefined)];
    if (!eligible) host.ineligibleReason = refusals[0] ?? (recovering.has(host.hostname) ? RECOVERING : GONE);
    if (occupied && !(query.replacing && eligible)) placed.push(occupied);
    else if (eligible) candidates.set(eligible, host);
  }
  const spread = { placed, candidates: [...candidates.keys()] };
  for (const [agent, reason] of checkSpreadConstraints(query.traits.constraints, spread, context.marathon.version)) {
    const host = candidates.get(agent);
    if (host) host.ineligibleReason = reason;
  }
  return hosts;
}

function judge({ traits, incoming, apps, plannedTasks, replacing, hostnames = [] }: HostQuery, context: PlanContext) {
  const belonging = exclusionRule(traits, context);
  const willBelong = incoming && exclusionRule(incoming, context);
  const availability = availabilityRule(traits, context);
  const roles = usableRoles(traits, context.marathon);
  const reserved = firstReservedRole(roles);
  const hidden = reserved === undefined ? undefined : hiddenReservationRule(reserved, context);
  const justFailed = new Map(
    apps.flatMap((app) => {
      const failure = app.lastFailure;
      return failure && context.now - failure.at < RELEASE_LAG
        ? [[failure.hostname, definitionAt(app, failure.version) ?? app.definition] as const]
        : [];
    }),
  );
  const isResident = apps.some(({ definition }) => hasPersistentVolume(definition));
  return (agent: Agent, { hostname, live, inactiveTasks }: Draft): Reason | undefined => {
    // A host that the incoming definition wants back keeps its task, although the present one could not start there.
    const exclusion = willBelong && live.length > 0 ? willBelong(agent) : (willBelong?.(agent) ?? belonging(agent));
    const ineligibleReason = exclusion ?? availability(agent);
    // A task that runs has proved that its agent has the room.
    if (ineligibleReason || (live.length > 0 && !replacing)) return ineligibleReason;
    // Marathon keeps a resident task's resources for it alone, so they look taken even while it is stopped.
    if (isResident && (live.length + inactiveTasks.length > 0 || hostnames.includes(hostname))) return undefined;
    const holder = live[0]?.definition ?? live[0]?.app.definition ?? justFailed.get(hostname);
    const held = holder && traitsOf(holder);
    const demand = { traits, roles, ownTask: held, planned: plannedTasks.get(hostname) ?? [] };
    const lack = checkResources(agent, demand);
    if (lack) return hidden?.(agent) ?? explainUnusableReservation(agent, lack, traits, context.marathon);
    // Trying a vacant host costs nothing, but a task is stopped only for one that is sure to start.
    if (live.length === 0) return undefined;
    return (
      checkUpcomingMaintenance(agent, context) ??
      checkGpuLabelKept(agent, held, traits) ??
      (checkResources(withHiddenUse(agent), demand) && USE_HIDDEN)
    );
  };
}

function gather({ apps, hostnames = [], isCurrent }: HostQuery, context: PlanContext): Draft[] {
  const hosts = new Map<string, Draft>();
  const hostNamed = (hostname: string): Draft => {
    let host = hosts.get(hostname);
    if (!host) {
      host = { hostname, agents: [], live: [], inactiveTasks: [] };
      hosts.set(hostname, host);
    }
    return host;
  };
  for (const agent of context.mesos?.agents ?? []) {
    const host = hostNamed(agent.hostname);
    host.agents = appended(host.agents, agent);
  }
  for (const { hostname } of context.mesos?.recovering ?? []) hostNamed(hostname);
  hostnames.forEach(hostNamed);
  for (const app of apps) {
    for (const live of liveTasksOf(app, context, isCurrent)) {
      const host = hostNamed(live.task.hostname);
      host.live = appended(host.live, live);
    }
    for (const task of app.tasks) if (!isLive(task)) hostNamed(task.hostname).inactiveTasks.push(task);
  }
  for (const host of hosts.values()) {
    if (host.agents.length > 1) host.agents.sort((a, b) => Number(b.active) - Number(a.active));
    if (host.live.length > 1) host.live.sort((a, b) => worth(b, host) - worth(a, host) || age(b) - age(a));
  }
  return [...hosts.values()].sort((a, b) => (a.hostname < b.hostname ? -1 : 1));
}

/** Nearly every host has one agent and one task, and a first `push` would set aside room for 17. */
function appended<T>(list: T[], item: T): T[] {
  if (list.length === 0) return [item];
  list.push(item);
  return list;
}

function worth({ task, condition, outdated }: LiveTask, host: Draft): number {
  const connected = host.agents.some((agent) => agent.id === task.agentId && agent.active);
  return 4 * Number(connected) + 2 * Number(condition === "up") + Number(!outdated);
}

function age({ task }: LiveTask): number {
  return -(task.startedAt ?? Number.MAX_SAFE_INTEGER);
}

const USE_HIDDEN: Reason = {
  code: "reservations-hidden",
  message:
    "an ACL hides whether other roles' tasks leave room for it; " +
    "give the operator's Mesos principal the VIEW_ROLE permission for every role",
};

const RECOVERING: Reason = {
  code: "recovering",
  message: "it has not reported since the Mesos master changed; the master waits 10 minutes for it",
};

const GONE: Reason = { code: "gone", message: "Mesos no longer lists it; start its mesos-agent if it should be there" };

export function isUp(host: Host): boolean {
  return host.live[0]?.condition === "up";
}

/** Eligible, and with no task that could be serving. */
export function isVacant(host: Host): boolean {
  return !host.ineligibleReason && host.live.length === 0 && host.inactiveTasks.every((task) => task.state === "dead");
}

/** The fleet has no business here. Every other refusal lets a task stay. */
export function isExcluded({ ineligibleReason }: Host): boolean {
  return (
    ineligibleReason?.code === "not-in-role" ||
    ineligibleReason?.code === "child-role" ||
    ineligibleReason?.code === "constraint"
  );
}

/** A loop, since `flatMap` takes several times as long over thousands of hosts. */
export function liveTasksOn(hosts: readonly Host[]): LiveTask[] {
  const tasks: LiveTask[] = [];
  for (const host of hosts) for (const live of host.live) tasks.push(live);
  return tasks;
}

export function hostnamesOf(hosts: readonly Host[]): string[] {
  return hosts.map((host) => host.hostname);
}
