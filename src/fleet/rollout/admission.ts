/** What a change of definition needs in either layout: leave to begin, a record of progress, and a verdict. */

import { someOf } from "../../common/text.js";
import { formatDuration } from "../../common/units.js";
import { fingerprint } from "../../descriptor/drift.js";
import { maskSecrets } from "../../descriptor/secrets.js";
import { traitsOf } from "../../descriptor/traits.js";
import type { App } from "../cluster.js";
import { type Decision, type DesiredApp, mayRestart, notice, type PlanContext } from "../context.js";
import { overShedLimit, unreachableOn } from "../departures.js";
import { currentFailure } from "../health.js";
import type { Fleet } from "../layouts/layout.js";
import type { Rollout } from "../memory.js";
import { unusableRole } from "../placement/roles.js";
import { type Host, isExcluded, isUp, namesOf, survey } from "../placement/survey.js";

export function maxUnavailable({ policy }: DesiredApp, context: PlanContext): number {
  return policy.maxUnavailable ?? context.policy.rollout.maxUnavailable;
}

/** The rollout of the desired's present target, if it has been let begin. */
export function openRollout({ memory, fingerprint }: DesiredApp): Rollout | undefined {
  return memory.rollout?.fingerprint === fingerprint ? memory.rollout : undefined;
}

/** Why the people in charge do not want this app restarted now. */
export function restartHold(desired: DesiredApp, context: PlanContext): Decision | undefined {
  if (openRollout(desired) || (desired.goingBack && desired.memory.rollout)) return undefined;
  if (context.sourceProblem) {
    return notice("roll-held", "it differs from descriptors that may be out of date; mend their source first");
  }
  if (desired.policy.holdRestarts && !mayRestart(desired.id, context.policy)) {
    const fix = `run with --allow-restart ${desired.id} when it suits`;
    return notice("restart-held", `a change would restart its tasks, and the config holds restarts; ${fix}`);
  }
  return undefined;
}

/** Why a rollout of the fleet's target may not begin, or go on. */
export function admission(fleet: DesiredApp, apps: readonly App[], context: PlanContext): Decision | undefined {
  const traits = traitsOf(fleet.target);
  const refusal = unusableRole(fleet.id, traits, context.marathon) ?? restartHold(fleet, context);
  if (refusal || fleet.goingBack) return refusal;

  const question = { traits, apps, claims: new Map(), replacing: true };
  const hosts = survey(question, context);
  const serving = hosts.filter((host) => host.live.length > 0);
  const fitsNowhere = hosts.every((host) => host.refusal);
  const tooSmall = (fitsNowhere ? hosts : serving).filter(({ refusal }) => refusal && NO_ROOM.has(refusal.code));
  if (tooSmall[0]) {
    const fact = `the new definition could not be placed on ${someOf(namesOf(tooSmall))}`;
    return notice("roll-refused", `${fact}: ${tooSmall[0].refusal?.message}`);
  }
  if (fitsNowhere && serving.length === 0 && apps.some((app) => app.queue.count > 0)) {
    return notice("roll-held", "the roll starts once an agent can take a task, and so show that the definition fits");
  }
  const excluded = { leaving: namesOf(serving.filter(isExcluded)), size: serving.length };
  return overShedLimit(fleet.id, excluded, context.policy);
}

const NO_ROOM = new Set(["in-use", "insufficient-resources", "port-missing", "reservations-hidden", "spread"]);

/** Over an unfinished rollout, the hosts that it broke still count as served: they are this one's to repair. */
export function beginRollout({ memory, fingerprint }: DesiredApp, hosts: readonly Host[], now: number): Rollout {
  const serving = new Set([...(memory.rollout?.serving ?? []), ...namesOf(hosts.filter(isUp))]);
  return { fingerprint, startedAt: now, serving: [...serving], done: 0, progressAt: now };
}

/** Hosts that were served before the rollout and are not now, though their agent is fine. */
export function downHosts(rollout: Rollout, hosts: readonly Host[]): Host[] {
  const serving = new Set(rollout.serving);
  // A task that was just stopped may still hold its port.
  const agentIsFine = ({ refusal }: Host) => !refusal || refusal.code === "in-use";
  return hosts.filter((host) => !isUp(host) && agentIsFine(host) && serving.has(host.hostname));
}

/** The deadline runs only while the definition could be why hosts are down. */
export function deadlineRuns(down: readonly Host[], { doubt }: PlanContext): boolean {
  return down.length > 0 && !doubt && down.every((host) => unreachableOn(host).length === 0);
}

export function advance(rollout: Rollout, { done, down }: { done: number; down: boolean }, now: number): Rollout {
  const progressed = done > rollout.done;
  return {
    ...rollout,
    ...(progressed && { done, progressAt: now }),
    downSince: down ? ((progressed ? undefined : rollout.downSince) ?? now) : undefined,
  };
}

export function finish({ target, memory }: DesiredApp, done: number): Decision {
  return { remember: { rollout: undefined, good: done > 0 ? target : memory.good } };
}

/** A task stopped on one of these hosts would not come back. */
export function irreplaceable(hosts: readonly Host[]): Decision | undefined {
  const fact = `the task on ${someOf(namesOf(hosts))} could not be replaced`;
  return hosts[0] && notice("roll-held", `${fact}: ${hosts[0].refusal?.message}`);
}

export function canGoBack({ memory: { good }, fingerprint: aim }: DesiredApp): boolean {
  return good !== undefined && fingerprint(good) !== aim;
}

/** Trouble this soon after an app's definition changed is put down to the definition, and not to the host. */
export function isOnTrial(app: App, at: number, { policy: { rollout } }: PlanContext): boolean {
  return at - app.configVersion <= rollout.canary + rollout.deadline;
}

/** Gives up on the target because of `host`. The next pass aims for the last good definition. */
export function reject(fleet: Fleet, host: Host, context: PlanContext): Decision | undefined {
  if (!canGoBack(fleet)) return undefined;
  const failure = fleet.apps.map((app) => currentFailure(app, host.hostname)).find(Boolean);
  const reason = failure
    ? `its task on ${host.hostname} ended as ${failure.mesosState} (${maskSecrets(failure.message).slice(0, 300)})`
    : `its task on ${host.hostname} was not healthy within ${formatDuration(context.policy.rollout.deadline)}`;
  return { remember: { rejected: { fingerprint: fleet.fingerprint, reason } } };
}

/** Whether restarting a task of this definition fails the jobs that have run on its host. */
export function forgetsOnRestart({ policy }: DesiredApp, definition: DesiredApp["target"]): boolean {
  const { service, fixedPorts } = traitsOf(definition);
  return !(policy.survivesRestart ?? service?.survivesRestart ?? fixedPorts.length === 0);
}
