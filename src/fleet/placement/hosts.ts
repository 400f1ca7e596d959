/** Lists a fleet's hosts, each with its tasks and whether it is eligible. Like UNIQUE, this goes by hostname. */

import { SECOND } from "../../common/units.js";
import { getAppSpec, hasPersistentVolume } from "../../descriptor/app-spec.js";
import type { AppDefinition, AppSpec } from "../../descriptor/types.js";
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
  /** The tasks that are starting or running. If there are several, the one to keep comes first. */
  readonly live: readonly LiveTask[];
  /** Tasks that are being killed, unreachable or dead. */
  readonly inactiveTasks: readonly Task[];
  /** Why no new task may start here. */
  readonly ineligibleReason?: Reason;
};

/** By hostname: the tasks that fleets planned earlier in the pass are about to start. */
export type PlannedTasks = ReadonlyMap<string, readonly AppSpec[]>;

export type HostQuery = {
  readonly spec: AppSpec;
  readonly apps: readonly App[];
  readonly plannedTasks: PlannedTasks;
  /** Hosts to include even if neither an agent nor a task names them. */
  readonly hostnames?: readonly string[];
  /** The definition to come. Once its rollout has `begun`, the hosts that it excludes are excluded already. */
  readonly incoming?: { readonly spec: AppSpec; readonly begun: boolean };
  /** Also checks whether each host that has a task could run one with this spec in its place. */
  readonly replacing?: boolean;
  /** Whether a task of this definition is up to date. By default, only the stored one is. */
  readonly isCurrent?: (definition: AppDefinition, task: Task) => boolean;
};

type MutableHost = {
  hostname: string;
  agents: Agent[];
  live: LiveTask[];
  inactiveTasks: Task[];
  ineligibleReason?: Reason;
};

/** Mesos and Marathon are read at slightly different moments, so a task that just died may still hold its port. */
const PORT_RELEASE_LAG = 30 * SECOND;

/** A host with a task is evaluated by the agent that runs it. Any other host is eligible if one of its agents is. */
export function evaluateHosts(query: HostQuery, context: PlanContext): Host[] {
  const hosts = groupByHost(query, context);
  const checkEligibility = eligibilityRule(query, context);
  const recovering = new Set(context.mesos?.recovering.map(({ hostname }) => hostname));
  const placed: Agent[] = [];
  const candidates = new Map<Agent, MutableHost>();

  for (const host of hosts) {
    const occupied = host.agents.find((agent) => agent.id === host.live[0]?.task.agentId);
    const agents = host.live.length > 0 ? (occupied ? [occupied] : []) : host.agents;
    const reasons = agents.map((agent) => checkEligibility(agent, host));
    const eligible = agents[reasons.indexOf(undefined)];
    if (!eligible) host.ineligibleReason = reasons[0] ?? (recovering.has(host.hostname) ? RECOVERING : GONE);
    if (occupied && !(query.replacing && eligible)) placed.push(occupied);
    else if (eligible) candidates.set(eligible, host);
  }
  const spread = { placed, candidates: [...candidates.keys()] };
  for (const [agent, reason] of checkSpreadConstraints(query.spec.constraints, spread, context.marathon.version)) {
    const host = candidates.get(agent);
    if (host) host.ineligibleReason = reason;
  }
  return hosts;
}

function eligibilityRule(query: HostQuery, context: PlanContext) {
  const { spec, incoming, replacing } = query;
  const checkExclusion = exclusionRule(spec, context);
  const checkIncoming = exclusionRule(incoming?.spec ?? spec, context);
  const checkAvailability = availabilityRule(spec, context);
  const checkCapacity = capacityRule(query, context);
  return (agent: Agent, host: Host): Reason | undefined => {
    const hasTask = host.live.length > 0;
    const present = checkExclusion(agent);
    const next = present || incoming?.begun ? checkIncoming(agent) : undefined;
    // A host that the incoming definition wants back keeps its task, although the present one could not start there.
    const exclusion = hasTask ? next : (next ?? present);
    // A task that is running proves that its agent has the resources for it.
    return exclusion ?? checkAvailability(agent) ?? (hasTask && !replacing ? undefined : checkCapacity(agent, host));
  };
}

/** Checks whether a new task would fit, counting as free what the fleet's own task on the host would give back. */
function capacityRule({ spec, apps, plannedTasks, hostnames = [] }: HostQuery, context: PlanContext) {
  const roles = usableRoles(spec, context.marathon);
  const reserved = firstReservedRole(roles);
  const checkHidden = reserved === undefined ? undefined : hiddenReservationRule(reserved, context);
  const justFailed = justFailedDefinitions(apps, context);
  const isResident = apps.some(({ definition }) => hasPersistentVolume(definition));
  return (agent: Agent, { hostname, live, inactiveTasks }: Host): Reason | undefined => {
    // Marathon keeps a resident task's resources for it alone, so they look taken even while it is stopped.
    if (isResident && (live.length + inactiveTasks.length > 0 || hostnames.includes(hostname))) return undefined;
    const ownDefinition = live[0]?.definition ?? live[0]?.app.definition ?? justFailed.get(hostname);
    const ownTask = ownDefinition && getAppSpec(ownDefinition);
    const request = { spec, roles, ownTask, planned: plannedTasks.get(hostname) ?? [] };
    const shortage = checkResources(agent, request);
    if (shortage) return checkHidden?.(agent) ?? explainUnusableReservation(agent, shortage, spec, context.marathon);
    // Trying a host with no task costs nothing, but a task is stopped only if its replacement is sure to start.
    if (live.length === 0) return undefined;
    return (
      checkUpcomingMaintenance(agent, context) ??
      checkGpuLabelKept(agent, ownTask, spec) ??
      (agent.hiddenUse && checkResources(withHiddenUse(agent), request) && HIDDEN_USE)
    );
  };
}

/** By hostname: the definition of a task that failed so recently that Mesos may still show its resources as in use. */
function justFailedDefinitions(apps: readonly App[], { now }: PlanContext): Map<string, AppDefinition> {
  return new Map(
    apps.flatMap((app) => {
      const failure = app.lastFailure;
      return failure && now - failure.at < PORT_RELEASE_LAG
        ? [[failure.hostname, definitionAt(app, failure.version) ?? app.definition] as const]
        : [];
    }),
  );
}

function groupByHost({ apps, hostnames = [], isCurrent }: HostQuery, context: PlanContext): MutableHost[] {
  const hosts = new Map<string, MutableHost>();
  const hostFor = (hostname: string): MutableHost => {
    let host = hosts.get(hostname);
    if (!host) {
      host = { hostname, agents: [], live: [], inactiveTasks: [] };
      hosts.set(hostname, host);
    }
    return host;
  };
  for (const agent of context.mesos?.agents ?? []) {
    const host = hostFor(agent.hostname);
    host.agents = appended(host.agents, agent);
  }
  for (const { hostname } of context.mesos?.recovering ?? []) hostFor(hostname);
  hostnames.forEach(hostFor);
  for (const app of apps) {
    for (const live of liveTasksOf(app, context, isCurrent)) {
      const host = hostFor(live.task.hostname);
      host.live = appended(host.live, live);
    }
    for (const task of app.tasks) if (!isLive(task)) hostFor(task.hostname).inactiveTasks.push(task);
  }
  for (const host of hosts.values()) {
    if (host.agents.length > 1) host.agents.sort((a, b) => Number(b.active) - Number(a.active));
    if (host.live.length > 1)
      host.live.sort((a, b) => keepPriority(b, host) - keepPriority(a, host) || age(b) - age(a));
  }
  return [...hosts.values()].sort((a, b) => (a.hostname < b.hostname ? -1 : 1));
}

/** Nearly every host has one agent and one task, and a first `push` would set aside room for 17. */
function appended<T>(list: T[], item: T): T[] {
  if (list.length === 0) return [item];
  list.push(item);
  return list;
}

/** Prefers a task on a connected agent, then a healthy one, then one that is up to date. */
function keepPriority({ task, condition, outdated }: LiveTask, host: MutableHost): number {
  const connected = host.agents.some((agent) => agent.id === task.agentId && agent.active);
  return 4 * Number(connected) + 2 * Number(condition === "up") + Number(!outdated);
}

function age({ task }: LiveTask): number {
  return -(task.startedAt ?? Number.MAX_SAFE_INTEGER);
}

const HIDDEN_USE: Reason = {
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

/** Whether the host is eligible, and has no task that could be serving. */
export function isVacant(host: Host): boolean {
  return !host.ineligibleReason && host.live.length === 0 && host.inactiveTasks.every((task) => task.state === "dead");
}

/** Whether no new task could start here. Resources that are in use do not count, since a stopping task may hold them. */
export function takesNoTask({ ineligibleReason }: Host): boolean {
  return ineligibleReason !== undefined && ineligibleReason.code !== "in-use";
}

/** Whether the fleet must not run here. Every other reason for being ineligible lets a running task stay. */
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

export function hostnamesOf(hosts: readonly Pick<Host, "hostname">[]): string[] {
  return hosts.map((host) => host.hostname);
}
