/** What a change of definition needs in either layout: leave to begin, a record of progress, and a verdict. */

import { someOf } from "../common/text.js";
import { formatDuration } from "../common/units.js";
import { fingerprint } from "../descriptor/drift.js";
import { maskSecrets } from "../descriptor/secrets.js";
import { traitsOf } from "../descriptor/traits.js";
import type { App } from "./cluster.js";
import { overShedLimit, unreachableOn } from "./departures.js";
import { currentFailure } from "./health.js";
import type { Fleet } from "./layout.js";
import type { Rollout } from "./memory.js";
import { unusableRole } from "./placement/roles.js";
import { type Host, isExcluded, isUp, namesOf, survey } from "./placement/survey.js";
import { type Decision, mayRestart, notice, type Situation, type Subject } from "./situation.js";

export function maxUnavailable({ policy }: Subject, situation: Situation): number {
  return policy.maxUnavailable ?? situation.policy.rollout.maxUnavailable;
}

/** The rollout of the subject's present target, if it has been let begin. */
export function openRollout({ memory, fingerprint }: Subject): Rollout | undefined {
  return memory.rollout?.fingerprint === fingerprint ? memory.rollout : undefined;
}

/** Why the people in charge do not want this app restarted now. */
export function restartHold(subject: Subject, situation: Situation): Decision | undefined {
  if (openRollout(subject) || (subject.goingBack && subject.memory.rollout)) return undefined;
  if (situation.sourceProblem) {
    return notice("roll-held", "it differs from descriptors that may be out of date; mend their source first");
  }
  if (subject.policy.holdRestarts && !mayRestart(subject.id, situation.policy)) {
    const fix = `run with --allow-restart ${subject.id} when it suits`;
    return notice("restart-held", `a change would restart its tasks, and the config holds restarts; ${fix}`);
  }
  return undefined;
}

/** Why a rollout of the fleet's target may not begin, or go on. */
export function admission(fleet: Subject, apps: readonly App[], situation: Situation): Decision | undefined {
  const traits = traitsOf(fleet.target);
  const refusal = unusableRole(fleet.id, traits, situation.marathon) ?? restartHold(fleet, situation);
  if (refusal || fleet.goingBack) return refusal;

  const question = { traits, apps, claims: new Map(), replacing: true };
  const hosts = survey(question, situation);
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
  return overShedLimit(fleet.id, excluded, situation.policy);
}

const NO_ROOM = new Set(["in-use", "insufficient-resources", "port-missing", "reservations-hidden", "spread"]);

/** Over an unfinished rollout, the hosts that it broke still count as served: they are this one's to repair. */
export function beginRollout({ memory, fingerprint }: Subject, hosts: readonly Host[], now: number): Rollout {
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
export function deadlineRuns(down: readonly Host[], { doubt }: Situation): boolean {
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

export function finish({ target, memory }: Subject, done: number): Decision {
  return { remember: { rollout: undefined, good: done > 0 ? target : memory.good } };
}

/** A task stopped on one of these hosts would not come back. */
export function irreplaceable(hosts: readonly Host[]): Decision | undefined {
  const fact = `the task on ${someOf(namesOf(hosts))} could not be replaced`;
  return hosts[0] && notice("roll-held", `${fact}: ${hosts[0].refusal?.message}`);
}

export function canGoBack({ memory: { good }, fingerprint: aim }: Subject): boolean {
  return good !== undefined && fingerprint(good) !== aim;
}

/** Trouble this soon after an app's definition changed is put down to the definition, and not to the host. */
export function isOnTrial(app: App, at: number, { policy: { rollout } }: Situation): boolean {
  return at - app.configVersion <= rollout.canary + rollout.deadline;
}

/** Gives up on the target because of `host`. The next pass aims for the last good definition. */
export function reject(fleet: Fleet, host: Host, situation: Situation): Decision | undefined {
  if (!canGoBack(fleet)) return undefined;
  const failure = fleet.apps.map((app) => currentFailure(app, host.hostname)).find(Boolean);
  const reason = failure
    ? `its task on ${host.hostname} ended as ${failure.mesosState} (${maskSecrets(failure.message).slice(0, 300)})`
    : `its task on ${host.hostname} was not healthy within ${formatDuration(situation.policy.rollout.deadline)}`;
  return { remember: { rejected: { fingerprint: fleet.fingerprint, reason } } };
}

/** Whether restarting a task of this definition fails the jobs that have run on its host. */
export function forgetsOnRestart({ policy }: Subject, definition: Subject["target"]): boolean {
  const { service, fixedPorts } = traitsOf(definition);
  return !(policy.survivesRestart ?? service?.survivesRestart ?? fixedPorts.length === 0);
}
