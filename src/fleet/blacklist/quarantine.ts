/** Deactivates blacklisted agents, so that no Spark driver is offered them. It reactivates no other agent. */

import { DAY, MINUTE } from "../../common/units.js";
import { atLeast } from "../../common/version.js";
import type { Action } from "../model/action.js";
import type { Agent, MesosState } from "../model/cluster.js";
import { type Decision, notice, type PlanContext } from "../model/context.js";
import { entryOf, type Quarantine, type State } from "../model/state.js";
import { activeBan } from "./bans.js";

/** If a deactivation shows no effect for this long, Mesos never received it. */
const DEACTIVATION_TIMEOUT = MINUTE;

/** How long a reactivation waits for Marathon to queue an instance for the agent. */
const MAX_INSTANCE_WAIT = 2 * MINUTE;

/** Mesos remembers a deactivation while an agent is unreachable, for two weeks by default. */
const MAX_ABSENCE = 14 * DAY;

/** Updates the stored phase of each quarantined agent from what Mesos shows. */
export function refreshQuarantine({ quarantine, hosts }: State, mesos: MesosState, now: number): State["quarantine"] {
  const entries = Object.entries(quarantine).flatMap(([agentId, entry]) => {
    const agent = mesos.agents.find(({ id }) => id === agentId);
    const phase = agent ? nextPhase(entry, agent, now) : now - entry.at < MAX_ABSENCE && entry.phase;
    const isOver = phase === "overridden" && !activeBan(hosts, entry.hostname, now);
    return phase && !isOver ? [[agentId, { ...entry, phase }] as const] : [];
  });
  return Object.fromEntries(entries);
}

function nextPhase({ phase, at }: Quarantine, agent: Agent, now: number): Quarantine["phase"] | undefined {
  if (phase === "overridden" || agent.draining) return "overridden";
  if (agent.deactivated) return "held";
  if (phase === "held") return "overridden";
  return now - at < DEACTIVATION_TIMEOUT ? "intended" : undefined;
}

export function planQuarantine(hasQueuedInstance: (hostname: string) => boolean, context: PlanContext): Decision {
  const { state, mesos, policy, now } = context;
  if (!mesos) return {};
  const reactivations = planReactivations(state, (hostname) => {
    const waited = now - (entryOf(state.hosts, hostname)?.ban?.until ?? 0);
    return !activeBan(state.hosts, hostname, now) && (hasQueuedInstance(hostname) || waited >= MAX_INSTANCE_WAIT);
  }).filter(({ call }) => "agentId" in call && mesos.agents.some(({ id }) => id === call.agentId));
  if (!policy.blacklist.quarantine || context.incompleteObservation) return { actions: reactivations };
  if (!atLeast(mesos.version, 1, 9)) {
    return notice("quarantine-unavailable", "quarantine needs Mesos 1.9 or later; turn blacklist.quarantine off");
  }
  const shouldDeactivate = (agent: Agent) =>
    activeBan(state.hosts, agent.hostname, now) &&
    !agent.deactivated &&
    !agent.draining &&
    !entryOf(state.quarantine, agent.id);
  const deactivations = mesos.agents.filter(shouldDeactivate).map(
    ({ id, hostname }): Action => ({
      subject: hostname,
      call: { kind: "deactivate", agentId: id },
      why: "quarantine: it is blacklisted, so Mesos must not offer it to any framework",
    }),
  );
  return { actions: [...reactivations, ...deactivations] };
}

export function planReactivations({ quarantine }: State, mayReactivate: (hostname: string) => boolean): Action[] {
  return Object.entries(quarantine)
    .filter(([, { hostname, phase }]) => phase === "held" && mayReactivate(hostname))
    .map(([agentId, { hostname }]) => ({
      subject: hostname,
      call: { kind: "reactivate", agentId },
      why: "end the quarantine: it is off the blacklist",
    }));
}
