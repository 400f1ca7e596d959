/** Runs the rollout engine on a fleet's hosts, and passes its choice on to the layout. */

import { hostStatuses } from "./layouts/host-status.js";
import type { Fleet, Layout, RolloutOrder } from "./layouts/layout.js";
import { combine, type Decision, type PlanContext } from "./model/context.js";
import type { Reason } from "./model/report.js";
import type { Rollout } from "./model/state.js";
import { hostnamesOf, isExcluded, isVacant } from "./placement/hosts.js";
import { stepRollout } from "./rollout/engine.js";
import { describeStep, isProven, recordStep } from "./rollout/lifecycle.js";
import type { HostStatus, RolloutInput } from "./rollout/model.js";
import { maxUnavailable } from "./rollout/pace.js";
import { activeRestart, recordRestartStep } from "./rollout/restart.js";

type RolloutPlan = Decision & {
  readonly order?: RolloutOrder;
  /** By hostname: why its task has to stay on another definition. */
  readonly heldHosts?: ReadonlyMap<string, Reason>;
};

export function planRollout(
  fleet: Fleet,
  layout: Layout,
  { held }: { held: boolean },
  context: PlanContext,
): RolloutPlan {
  const { state, fingerprint } = fleet;
  const rollout = state.rollout ?? state.probation;
  if (rollout?.fingerprint !== fingerprint) return { stateChanges: { probation: undefined } };

  // A rollout that is held or on probation can still fail, but it replaces no host.
  const mayReplace = !held && state.rollout !== undefined;
  const statuses = hostStatuses(fleet, layout, rollout, context);
  const hosts = mayReplace ? statuses : statuses.map((host) => ({ ...host, notYetReplaceable: true }));
  const input = engineInput(fleet, rollout, hosts, context);
  const proposed = stepRollout(input);
  const isEarly = proposed.outcome === "complete" && isMarathonBehind(fleet, hosts);
  const step = isEarly ? ({ ...proposed, outcome: "rolling" } as const) : proposed;

  const restart = activeRestart(fleet);
  const replaced = new Set(hostnamesOf(step.replace));
  const order = { proven: step.proven, replace: fleet.hosts.filter(({ hostname }) => replaced.has(hostname)) };
  return {
    ...combine(
      restart ? recordRestartStep(restart, step) : recordStep(fleet, step, context),
      step.outcome === "rolling" && state.rollout ? describeStep(step, input, context) : undefined,
    ),
    order: mayReplace && !context.incompleteObservation && step.outcome !== "failed" ? order : undefined,
    heldHosts: new Map(hosts.flatMap(({ hostname, outdated, hold }) => (outdated && hold ? [[hostname, hold]] : []))),
  };
}

function engineInput(fleet: Fleet, rollout: Rollout, hosts: readonly HostStatus[], context: PlanContext): RolloutInput {
  const proven = rollout.restart?.proven ?? isProven(fleet);
  const size = hosts.filter((host) => host.updated || host.outdated || !host.setAside).length;
  return {
    hosts: hosts.filter(scopeRule(fleet)),
    rollout,
    proven,
    canActOnFailure: activeRestart(fleet) !== undefined || (proven ? rollout.previous : fleet.state.good) !== undefined,
    isObservationIncomplete: context.incompleteObservation !== undefined,
    limits: { ...context.policy.rollout, maxUnavailable: maxUnavailable(fleet, size, context) },
    now: context.now,
  };
}

/** The hosts that a requested restart leaves out can neither be its canary nor count against it. */
function scopeRule(fleet: Fleet): (host: { readonly hostname: string }) => boolean {
  const named = activeRestart(fleet)?.hosts;
  return ({ hostname }) => named?.includes(hostname) ?? true;
}

/** Whether Marathon has yet to store the definition, to queue a missing task, or to finish stopping an old one. */
function isMarathonBehind(fleet: Fleet, hosts: readonly HostStatus[]): boolean {
  const vacant = new Set(hostnamesOf(fleet.hosts.filter(isVacant)));
  return (
    fleet.drifted !== undefined ||
    hosts.some((host) => host.awaitsLaunch && vacant.has(host.hostname)) ||
    fleet.hosts.filter(scopeRule(fleet)).some((host) => !isExcluded(host) && host.live.some((live) => live.outdated))
  );
}
