/** Deactivates blacklisted agents so that no Spark driver is offered them, and reactivates only those. */

import { DAY, MINUTE } from "../../common/units.js";
import { atLeast } from "../../common/version.js";
import type { Action } from "../model/action.js";
import type { Agent, MesosState } from "../model/cluster.js";
import { type Decision, notice, type PlanContext } from "../model/context.js";
import { entryOf, type Quarantine, type State } from "../model/state.js";
import { activeBan } from "./bans.js";

/** A call that shows no effect for this long never arrived. */
const SETTLE_TIME = MINUTE;

/** How long a release waits for Marathon to hold an instance for the agent. */
const INSTANCE_WAIT = 2 * MINUTE;

/** Mesos remembers a deactivation while an agent is unreachable, for two weeks by default. */
const MAX_ABSENCE = 14 * DAY;

/** Brings our claims on agents up to date with what Mesos shows. */
export function refreshQuarantine({ quarantine, hosts }: State, mesos: MesosState, now: number): State["quarantine"] {
  const claims = Object.entries(quarantine).flatMap(([agentId, claim]) => {
    const agent = mesos.agents.find(({ id }) => id === agentId);
    const phase = agent ? phaseOf(claim, agent, now) : now - claim.at < MAX_ABSENCE && claim.phase;
    const over = phase === "overridden" && !activeBan(hosts, claim.hostname, now);
    return phase && !over ? [[agentId, { ...claim, phase }] as const] : [];
  });
  return Object.fromEntries(claims);
}

function phaseOf({ phase, at }: Quarantine, agent: Agent, now: number): Quarantine["phase"] | undefined {
  if (phase === "overridden" || agent.draining) return "overridden";
  if (agent.deactivated) return "held";
  if (phase === "held") return "overridden";
  return now - at < SETTLE_TIME ? "intended" : undefined;
}

export function planQuarantine(isAwaited: (hostname: string) => boolean, context: PlanContext): Decision {
  const { state, mesos, policy, now } = context;
  if (!mesos) return {};
  const releases = planReactivations(state, (hostname) => {
    const waited = now - (entryOf(state.hosts, hostname)?.ban?.until ?? 0);
    return !activeBan(state.hosts, hostname, now) && (isAwaited(hostname) || waited >= INSTANCE_WAIT);
  }).filter(({ call }) => "agentId" in call && mesos.agents.some(({ id }) => id === call.agentId));
  if (!policy.blacklist.quarantine || context.incompleteObservation) return { actions: releases };
  if (!atLeast(mesos.version, 1, 9)) {
    return notice("quarantine-unavailable", "quarantine needs Mesos 1.9 or later; turn blacklist.quarantine off");
  }
  const isDue = (agent: Agent) =>
    activeBan(state.hosts, agent.hostname, now) &&
    !agent.deactivated &&
    !agent.draining &&
    !entryOf(state.quarantine, agent.id);
  const arrests = mesos.agents.filter(isDue).map(
    ({ id, hostname }): Action => ({
      subject: hostname,
      call: { kind: "deactivate", agentId: id },
      why: "quarantine: it is blacklisted, so no framework is to be offered it",
    }),
  );
  return { actions: [...releases, ...arrests] };
}

export function planReactivations({ quarantine }: State, isFree: (hostname: string) => boolean): Action[] {
  return Object.entries(quarantine)
    .filter(([, { hostname, phase }]) => phase === "held" && isFree(hostname))
    .map(([agentId, { hostname }]) => ({
      subject: hostname,
      call: { kind: "reactivate", agentId },
      why: "end the quarantine: it is off the blacklist",
    }));
}
