/** Joins the rollout engine to a fleet: what it is told, and what the layout is then to do. */

import { comparerFor } from "./layouts/compare.js";
import { hostStatuses } from "./layouts/host-status.js";
import type { Fleet, Layout, RolloutOrder } from "./layouts/layout.js";
import { lockOn } from "./layouts/pending-writes.js";
import { combine, type Decision, type PlanContext } from "./model/context.js";
import type { Reason } from "./model/report.js";
import { hostnamesOf, isExcluded, isUp, isVacant, liveTasksOn } from "./placement/hosts.js";
import { checkAdmission, maxUnavailable } from "./rollout/admission.js";
import { stepRollout } from "./rollout/engine.js";
import { activeRollout, beginIfDue, describeStep, fallbackOf, isProven, recordStep } from "./rollout/lifecycle.js";
import { activeRestart, recordRestartStep } from "./rollout/restart.js";

/** Whether a rollout opens in this pass, or why none may begin or go on. */
export function admitRollout(
  fleet: Fleet,
  layout: Layout,
  context: PlanContext,
): { hold?: Decision; opening?: Decision } {
  const { apps, hosts, state } = fleet;
  const drifted = isDrifted(fleet);
  // An edit in Marathon is put right first, and the restart then opens again.
  if (activeRollout(fleet) && !(drifted && activeRestart(fleet))) {
    // The old tasks may have been only starting when it opened.
    const good = state.good ?? working(fleet, layout, context)?.descriptor;
    return { hold: drifted ? checkAdmission(fleet, apps, context) : undefined, opening: { stateChanges: { good } } };
  }

  const rolling = apps.map((app) => lockOn(app, context)).some((lock) => lock?.own && lock.action === "restart");
  // A fleet that was deleted comes back on trial, unless it comes back as it last worked.
  const wasDeleted = apps.length === 0 && fallbackOf(fleet) !== undefined;
  const findings = { hosts, due: drifted || rolling || wasDeleted, working: working(fleet, layout, context) };
  const opening = beginIfDue(fleet, findings, context);
  const restarts = drifted || wasDeleted || hosts.some((host) => host.live.some((live) => live.outdated));
  const hold = opening.stateChanges?.rollout && restarts ? checkAdmission(fleet, apps, context) : undefined;
  return hold ? { hold } : { opening };
}

function isDrifted({ apps, comparer }: Fleet): boolean {
  return apps.some(({ definition }) => !comparer.matches(definition));
}

function working({ id, hosts }: Fleet, layout: Layout, context: PlanContext) {
  const { policy, now } = context;
  const tasks = liveTasksOn(hosts);
  const definition = tasks.find((live) => live.outdated && live.condition === "up" && live.definition)?.definition;
  if (!definition) return undefined;
  const descriptor = layout.descriptorOf(id, definition);
  const { matches } = comparerFor(descriptor, context);
  const everywhere =
    hosts.every((host) => host.ineligibleReason || isUp(host)) &&
    tasks.every(
      ({ task, definition }) => now - (task.startedAt ?? now) >= policy.rollout.canary && matches(definition),
    );
  return { descriptor, everywhere };
}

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

  const statuses = hostStatuses(fleet, layout, rollout, context);
  const mayReplace = !held && state.rollout !== undefined;
  const hosts = mayReplace ? statuses : statuses.map((host) => ({ ...host, unsettled: true }));
  const restart = activeRestart(fleet);
  const proven = rollout.restart?.proven ?? isProven(fleet);
  const size = hosts.filter((host) => host.updated || host.outdated || !host.setAside).length;
  // The hosts that a restart leaves out can neither be its canary nor tell against it.
  const inScope = ({ hostname }: { hostname: string }) => restart?.hosts?.includes(hostname) ?? true;
  const input = {
    hosts: hosts.filter(inScope),
    rollout,
    proven,
    canUndo: restart !== undefined || (proven ? rollout.previous : state.good) !== undefined,
    isObservationIncomplete: context.incompleteObservation !== undefined,
    limits: { ...context.policy.rollout, maxUnavailable: maxUnavailable(fleet, size, context) },
    now: context.now,
  };
  const step = stepRollout(input);
  const vacant = new Set(hostnamesOf(fleet.hosts.filter(isVacant)));
  // Marathon must also store the definition, have queued every missing task, and list no old one that it is stopping.
  const lingers = () =>
    isDrifted(fleet) ||
    hosts.some((host) => host.awaitsLaunch && vacant.has(host.hostname)) ||
    fleet.hosts.some((host) => inScope(host) && !isExcluded(host) && host.live.some((live) => live.outdated));
  const outcome = step.outcome === "complete" && lingers() ? ({ ...step, outcome: "rolling" } as const) : step;
  const recorded = restart ? recordRestartStep(restart, outcome) : recordStep(fleet, outcome, context);
  const replaced = new Set(step.replace.map(({ hostname }) => hostname));
  const order = { proven: step.proven, replace: fleet.hosts.filter(({ hostname }) => replaced.has(hostname)) };
  return {
    ...combine(
      recorded,
      outcome.outcome === "rolling" && state.rollout ? describeStep(step, input, context) : undefined,
    ),
    order: mayReplace && !context.incompleteObservation && step.outcome !== "failed" ? order : undefined,
    heldHosts: new Map(hosts.flatMap(({ hostname, outdated, hold }) => (outdated && hold ? [[hostname, hold]] : []))),
  };
}
