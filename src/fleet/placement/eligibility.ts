/** The rules about one agent. Each returns the reason why the agent is ineligible, or nothing. */

import { formatDuration, MINUTE } from "../../common/units.js";
import { atLeast } from "../../common/version.js";
import type { AppSpec } from "../../descriptor/types.js";
import { activeBan } from "../blacklist/bans.js";
import type { Agent } from "../model/cluster.js";
import type { PlanContext } from "../model/context.js";
import type { Reason } from "../model/report.js";
import { entryOf } from "../model/state.js";
import { constraintRule } from "./constraints.js";
import { mayUseReservation } from "./roles.js";

type AgentCheck = (agent: Agent) => Reason | undefined;

/** Why the fleet must not run on an agent at all. A task that it has there is stopped. */
export function exclusionRule(spec: AppSpec, context: PlanContext): AgentCheck {
  const role = roleRule(context);
  const constraints = constraintRule(spec.constraints, context.marathon.version);
  return (agent) => role(agent) ?? constraints(agent);
}

function roleRule(context: PlanContext): AgentCheck {
  const { role } = context.policy;
  if (role === "*") return () => undefined;
  const checkHidden = hiddenReservationRule(role, context);
  const notInRole: Reason = { code: "not-in-role", message: `it reserves nothing for role ${role}` };
  return (agent) => {
    if (hasReservationFor(role, agent)) return undefined;
    const child = agent.pools.find((pool) => mayUseReservation(pool.role, role));
    const hiddenReason = checkHidden(agent);
    if (hiddenReason || !child) return hiddenReason ?? notInRole;
    const fact = `its reservation is for ${child.role}, which role ${role} cannot use`;
    return { code: "child-role", message: `${fact}; reserve resources for ${role} itself` };
  };
}

function hasReservationFor(role: string, agent: Agent): boolean {
  return agent.pools.some((pool) => mayUseReservation(role, pool.role));
}

/** Says so if an ACL may be hiding the reservation that an agent seems to lack. */
export function hiddenReservationRule(role: string, { mesos }: PlanContext): AgentCheck {
  // An ACL hides a role on every agent or on none. So if this role shows anywhere, only other roles are hidden.
  if (mesos?.agents.some((agent) => hasReservationFor(role, agent))) return () => undefined;
  const fix = `give the operator's Mesos principal the VIEW_ROLE permission for ${role}`;
  const reason: Reason = { code: "reservations-hidden", message: `an ACL hides its reservations; ${fix}` };
  return (agent) => (agent.hidesReservations ? reason : undefined);
}

/** Why no new task can start on an agent now. A task that it has may stay. */
export function availabilityRule(spec: AppSpec, context: PlanContext): AgentCheck {
  const anyBans = isBlacklistable(spec) && Object.values(context.state.hosts).some(({ ban }) => ban);
  return (agent) =>
    (anyBans ? checkBlacklist(agent, context) : undefined) ??
    checkActive(agent, context) ??
    checkMaintenance(agent, context) ??
    checkRegion(agent, spec, context) ??
    checkGpus(agent, spec, context) ??
    checkPublicAgent(agent, spec);
}

/** The blacklist applies only to a fleet that serves a port, since a failing agent may need the cleaner. */
export function isBlacklistable(spec: AppSpec): boolean {
  return spec.service !== undefined || spec.fixedPorts.length > 0;
}

function checkBlacklist(agent: Agent, { state, now }: PlanContext): Reason | undefined {
  const ban = activeBan(state.hosts, agent.hostname, now);
  if (!ban) return undefined;
  const fact = `blacklisted for ${formatDuration(ban.until - now)} more (${ban.reason})`;
  return { code: "blacklisted", message: `${fact}; once it is fixed, "blacklist remove" ends that early` };
}

function checkActive(agent: Agent, { state, now }: PlanContext): Reason | undefined {
  if (agent.draining) {
    return { code: "draining", message: "it was drained; call REACTIVATE_AGENT when the work on it is done" };
  }
  if (agent.deactivated) {
    // After the ban, a quarantined agent counts as eligible: it is reactivated only once an instance is queued for it.
    const isQuarantined = entryOf(state.quarantine, agent.id)?.phase === "held";
    if (isQuarantined) return activeBan(state.hosts, agent.hostname, now) && QUARANTINED;
    return {
      code: "deactivated",
      message: "it is deactivated, so Mesos does not offer its resources; call REACTIVATE_AGENT",
    };
  }
  if (agent.active) return undefined;
  return { code: "disconnected", message: "it has lost its connection to the master; check its mesos-agent" };
}

const QUARANTINED: Reason = {
  code: "deactivated",
  message: 'it is in quarantine, so Mesos does not offer its resources; "blacklist remove" ends that',
};

function checkMaintenance({ maintenance }: Agent, { marathon, now }: PlanContext): Reason | undefined {
  if (!maintenance || marathon.ignoresMaintenance) return undefined;
  if (now < maintenance.start || now >= (maintenance.end ?? Number.POSITIVE_INFINITY)) return undefined;
  const fact = "it is in a maintenance window, so Marathon declines its offers";
  return { code: "maintenance", message: `${fact}; take it off the maintenance schedule when the work is done` };
}

/** Time enough for a restart, and for Marathon's `--draining_seconds`, which its API does not show. */
const MAINTENANCE_MARGIN = 15 * MINUTE;

/** Why a task that is stopped now might not be started again. */
export function checkUpcomingMaintenance({ maintenance }: Agent, { marathon, now }: PlanContext): Reason | undefined {
  if (!maintenance || marathon.ignoresMaintenance) return undefined;
  const left = maintenance.start - now;
  if (left <= 0 || left > MAINTENANCE_MARGIN) return undefined;
  return {
    code: "maintenance",
    message: "its maintenance window is about to begin, and Marathon may already be declining its offers",
  };
}

function checkRegion(
  { region }: Agent,
  { constraints }: AppSpec,
  { mesos, marathon }: PlanContext,
): Reason | undefined {
  if (region === undefined || region === mesos?.region) return undefined;
  const fact = `it is in region ${region}, and the master is not`;
  if (!atLeast(marathon.version, 1, 6)) {
    return { code: "region", message: `${fact}; Mesos offers it only to Marathon 1.6 or later` };
  }
  if (constraints.some(({ field }) => field === "@region" || field === "@zone")) return undefined;
  return { code: "region", message: `${fact}; Marathon uses it only for an app with a @region or @zone constraint` };
}

const GPU_LABEL = 'the label "GPU_SCHEDULING_BEHAVIOR": "unrestricted"';

/** With no label, `--gpu_scheduling_behavior` decides. It cannot be read, and its default is `restricted` from 1.8 on. */
function checkGpus(agent: Agent, spec: AppSpec, { mesos, marathon }: PlanContext): Reason | undefined {
  if (!agent.hasGpus) return undefined;
  if (!marathon.asksForGpus && !mesos?.offersGpusToAll) {
    const fix = `start Marathon with --enable_features gpu_resources, and give the app ${GPU_LABEL}`;
    return { code: "gpu-agent", message: `Mesos offers agents with GPUs only to frameworks that ask for them; ${fix}` };
  }
  if (mayUseGpuAgents(spec)) return undefined;
  if (spec.labels.GPU_SCHEDULING_BEHAVIOR === "restricted" && atLeast(marathon.version, 1, 5)) {
    return { code: "gpu-agent", message: `its label keeps the app off agents with GPUs; give it ${GPU_LABEL}` };
  }
  return atLeast(marathon.version, 1, 8) ? NEEDS_GPU_LABEL : undefined;
}

/** A Marathon before 1.8 may have that flag set too, and then runs the present task only because of its label. */
export function checkGpuLabelKept(agent: Agent, running: AppSpec | undefined, wanted: AppSpec): Reason | undefined {
  return agent.hasGpus && running && mayUseGpuAgents(running) && !mayUseGpuAgents(wanted) ? NEEDS_GPU_LABEL : undefined;
}

function mayUseGpuAgents({ gpus, labels }: AppSpec): boolean {
  return gpus > 0 || labels.GPU_SCHEDULING_BEHAVIOR === "unrestricted";
}

const NEEDS_GPU_LABEL: Reason = {
  code: "gpu-agent",
  message: `Marathon may keep agents with GPUs for apps that use them, as it does by default from 1.8 on; add ${GPU_LABEL}`,
};

const PUBLIC_ROLE = "slave_public";

/** DC/OS reserves all of a public agent, and its Marathon uses that only for an app that names the role. */
function checkPublicAgent({ pools }: Agent, { acceptedRoles }: AppSpec): Reason | undefined {
  if (!pools.some(({ role }) => role === PUBLIC_ROLE) || acceptedRoles?.includes(PUBLIC_ROLE)) return undefined;
  if (pools.some(({ role, total }) => role !== PUBLIC_ROLE && total.cpus > 0)) return undefined;
  const fix = `if Spark runs there, add ${PUBLIC_ROLE} to acceptedResourceRoles`;
  return { code: "public-agent", message: `it is a public agent, all reserved for role ${PUBLIC_ROLE}; ${fix}` };
}
