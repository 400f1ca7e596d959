/** Chooses the hosts to replace now. */

import { type HostStatus, isOnProbation, isOnTrial, isServed, type RolloutInput } from "./model.js";

export function nextBatch(input: RolloutInput): HostStatus[] {
  const replaceable = input.hosts.filter((host) => host.outdated && !host.hold && !host.notYetReplaceable);
  const broken = replaceable.filter((host) => isBroken(host, input));
  const healthy = replaceable
    .filter(({ updated, outdated }) => outdated?.condition === "up" && !updated)
    .sort((a, b) => replacementOrder(a) - replacementOrder(b));
  // A host that is set aside can start nothing, so it is given only a definition that is known to work.
  if (!input.proven) return chooseCanary({ broken: broken.filter((host) => !host.setAside), healthy }, input);

  const withHealthySuccessor = replaceable.filter(({ updated }) => updated?.condition === "up");
  const room = Math.max(0, input.limits.maxUnavailable - countUnavailable(input));
  return [...new Set([...broken, ...withHealthySuccessor, ...healthy.slice(0, room)])];
}

/** Whether its outdated task has nothing to lose. */
function isBroken({ hostname, outdated }: HostStatus, { rollout, limits, now }: RolloutInput): boolean {
  if (outdated?.condition !== "starting") return outdated?.condition === "failing";
  // A task of a trusted definition gets time to finish starting, but not for ever, since each may hang in turn.
  return !outdated.trusted || isOnTrial(rollout, hostname) || !isOnProbation(rollout, limits, now);
}

/** A host on an untried definition goes first, and a flaky one last, since its failure would mislead. */
function replacementOrder({ outdated, flaky }: HostStatus): number {
  return 2 * Number(outdated?.trusted === true) + Number(flaky === true);
}

function countUnavailable({ hosts, rollout }: RolloutInput): number {
  const serving = new Set(rollout.serving);
  const isDown = (host: HostStatus) => serving.has(host.hostname) && !isServed(host) && !host.setAside;
  return hosts.filter((host) => isOnTrial(rollout, host.hostname) || isDown(host)).length;
}

/** Chooses one healthy host at most. Hosts that an earlier commit took down have nothing to lose, so they go too. */
function chooseCanary(
  { broken, healthy }: Record<"broken" | "healthy", HostStatus[]>,
  input: RolloutInput,
): HostStatus[] {
  const { hosts, rollout, limits, now } = input;
  const repairs = broken.filter(({ hostname, outdated }) => !outdated?.trusted || isOnTrial(rollout, hostname));
  const isTrying = ({ updated, failure, setAside }: HostStatus) =>
    updated && updated.condition !== "failing" && !failure && !setAside;
  // A new agent that runs the release acts as the canary, but only for a while, in case it never turns healthy.
  if (hosts.some(isTrying) && isOnProbation(rollout, limits, now)) return repairs;
  if (countUnavailable(input) > 0)
    return [...repairs, ...healthy.filter(({ hostname }) => isOnTrial(rollout, hostname))];
  return healthy[0] ? [...repairs, healthy[0]] : broken;
}
