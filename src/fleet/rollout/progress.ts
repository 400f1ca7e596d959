/** Keeps the rollout's record of which hosts count against the release if they fail, and since when. */

import { entryOf, type Rollout } from "../model/state.js";
import { hostnamesOf } from "../placement/hosts.js";
import { type HostStatus, isOnProbation, isOnTrial, isServed, probationTime, type RolloutInput } from "./model.js";

export function trackProgress(input: RolloutInput): Rollout {
  const { hosts, rollout } = input;
  const serving = hosts.filter(servingRule(input));
  const trial = serving.flatMap((host) =>
    staysOnTrial(host, input) ? [[host.hostname, trialStart(host, input)] as const] : [],
  );
  return {
    ...rollout,
    serving: hostnamesOf(serving),
    done: hosts.filter(({ updated }) => updated?.condition === "up").length,
    trial: Object.fromEntries(trial),
    failed: failedHosts(serving, input),
  };
}

function failedHosts(serving: readonly HostStatus[], { rollout, proven, limits, now }: RolloutInput): string[] {
  const before = new Set(rollout.failed);
  // Marathon records no failure when Mesos's health check kills a task, so a canary that fails its check is noted.
  const isFailingCanary = ({ hostname, updated }: HostStatus) =>
    updated?.condition === "failing" || (before.has(hostname) && updated?.condition !== "up");
  if (!proven) return hostnamesOf(serving.filter((host) => !host.setAside && isFailingCanary(host)));
  if (!isOnProbation(rollout, limits, now)) return [];
  const failed = serving.filter(
    ({ failure, setAside }) => failure && now - failure.at < probationTime(limits) && !setAside,
  );
  return [...new Set([...before, ...hostnamesOf(failed)])];
}

/** While Mesos's list of agents is incomplete, nothing is learnt about a release, so its deadlines start again. */
export function restartDeadlines({ rollout, limits, now }: RolloutInput): Rollout {
  const trial = Object.fromEntries(Object.keys(rollout.trial).map((hostname) => [hostname, now]));
  return { ...rollout, trial, progressAt: isOnProbation(rollout, limits, now) ? now : rollout.progressAt };
}

export function putOnTrial(replaced: readonly HostStatus[], { rollout, now }: RolloutInput): Rollout {
  const serving = new Set(rollout.serving);
  const started = hostnamesOf(replaced).flatMap((hostname) => (serving.has(hostname) ? [[hostname, now]] : []));
  if (started.length === 0) return rollout;
  return { ...rollout, progressAt: now, trial: { ...Object.fromEntries(started), ...rollout.trial } };
}

/** A host that was already failing, or that fails on a trusted definition, does not count against the release. */
function servingRule({ hosts, rollout, proven, limits, now }: RolloutInput): (host: HostStatus) => boolean {
  const before = new Set(!proven || isOnProbation(rollout, limits, now) ? rollout.serving : []);
  // With no old task left, only the hosts that try the release can judge it.
  const anyHostCounts = !proven && !hosts.some((host) => host.outdated);
  return (host) => {
    if (isServed(host) || isOnTrial(rollout, host.hostname)) return true;
    if (anyHostCounts && (host.updated || host.failure)) return true;
    return before.has(host.hostname) && !host.flaky && !host.outdated?.trusted;
  };
}

/** Whether the rollout waits for this host to come up on the target. */
function staysOnTrial(host: HostStatus, input: RolloutInput): boolean {
  const { updated, outdated } = host;
  const { rollout, proven, canActOnFailure, limits, now } = input;
  const already = isOnTrial(rollout, host.hostname);
  // The write that restarts it may still land, whatever has become of its agent or of the target.
  const mayYetRestart = already && host.notYetReplaceable === true;
  if (host.setAside || (host.hold && !updated)) return mayYetRestart && outdated?.condition === "up";
  if (updated?.condition === "up") return mayYetRestart || (already && !proven);
  // An old task serves. A new one may be starting beside it, the write may yet land, or the canary has to try again.
  const isCanary = !proven && Object.keys(rollout.trial).length === 1;
  if (outdated?.condition === "up") return updated !== undefined || mayYetRestart || (already && isCanary);
  // With nothing to go back to, a host that stays down while others work must not keep the rest waiting.
  if (proven && !canActOnFailure && rollout.done > 0 && now - trialStart(host, input) >= limits.deadline) return false;
  return already || (!proven && outdated?.condition !== "starting");
}

/** The deadline runs only while the release could be why the host is down. */
function trialStart(host: HostStatus, { rollout, limits, now }: RolloutInput): number {
  if (host.awaitsLaunch || (host.outdated && !host.updated)) return now;
  const start = Math.min(entryOf(rollout.trial, host.hostname) ?? now, now);
  // A canary that came up while no pass was looking still gets its time to pass.
  return host.updated?.condition === "up" && rollout.done === 0 ? Math.max(start, now - limits.deadline) : start;
}
