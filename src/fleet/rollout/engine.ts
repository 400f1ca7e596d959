/** The one rollout engine: has the release passed or failed, and which hosts are replaced now? */

import type { Rollout } from "../model/state.js";
import { nextBatch } from "./batch.js";
import { type HostStatus, isOnProbation, type RolloutInput } from "./model.js";
import { putOnTrial, restartDeadlines, trackProgress } from "./progress.js";
import { canaryPassed, whyFailed } from "./verdict.js";

export type RolloutStep = {
  readonly rollout: Rollout;
  readonly proven: boolean;
  readonly replace: readonly HostStatus[];
} & ({ readonly outcome: "rolling" | "complete" } | { readonly outcome: "failed"; readonly reason: string });

export function stepRollout(before: RolloutInput): RolloutStep {
  const { proven, isObservationIncomplete, canActOnFailure } = before;
  if (isObservationIncomplete) return { outcome: "rolling", rollout: restartDeadlines(before), proven, replace: [] };

  const tracked = { ...before, rollout: trackProgress(before) };
  const reason = canActOnFailure ? whyFailed(tracked) : undefined;
  if (reason) return { outcome: "failed", reason, rollout: tracked.rollout, proven, replace: [] };

  const input = !proven && canaryPassed(tracked) ? asProven(tracked) : tracked;
  const replace = nextBatch(input);
  const outcome = isComplete(input) ? "complete" : "rolling";
  return { outcome, rollout: putOnTrial(replace, input), proven: input.proven, replace };
}

function asProven(input: RolloutInput): RolloutInput {
  const proven = { ...input, proven: true, rollout: { ...input.rollout, progressAt: input.now } };
  return { ...proven, rollout: trackProgress(proven) };
}

function isComplete({ hosts, rollout, proven, canActOnFailure, limits, now }: RolloutInput): boolean {
  if (hosts.some((host) => host.outdated)) return false;
  if (Object.keys(rollout.trial).length > 0 && (canActOnFailure || isOnProbation(rollout, limits, now))) return false;
  if (proven) return true;
  if (isOnProbation(rollout, limits, now) && hosts.some((host) => !host.updated && !host.setAside)) return false;
  // No canary has passed, so the rollout stays open, unless there is nothing to go back to and no updated host is up.
  return !canActOnFailure && rollout.done === 0;
}
