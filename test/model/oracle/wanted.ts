/** Which of a fleet's releases the operator may be aiming for. Usually that is only the newest. */

import type { Fleet, Release } from "../repository.js";
import type { Observation } from "../wire.js";
import { type Evidence, headIn } from "./evidence.js";
import { hostFailedOnNewRelease } from "./excuses.js";

export function mayGiveUp(evidence: Evidence, fleet: Fleet, release: Release, at: number): boolean {
  return release.flaw !== undefined || hostFailedOnNewRelease(evidence, fleet, release, at);
}

/** Whether an earlier release may be in force, because the newest commit is unreadable or has failed. */
export function mayFallBack(evidence: Evidence, fleet: Fleet, observation: Observation): boolean {
  return observation.sourceFault || mayGiveUp(evidence, fleet, headIn(observation, fleet), observation.at);
}

/** An exclusion that a later commit has lifted counts only while that commit is not in force. */
export function mayExclude(evidence: Evidence, fleet: Fleet, hostname: string, observation: Observation): boolean {
  if (headIn(observation, fleet).excludes === hostname) return true;
  const recent = evidence.recentReleases(fleet, observation.at);
  return recent.some(({ excludes }) => excludes === hostname) && mayFallBack(evidence, fleet, observation);
}
