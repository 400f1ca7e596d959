/** The one rollout engine: has the release passed or failed, and which hosts are replaced now? */

import type { Rollout } from "../memory.js";
import { nextBatch } from "./batch.js";
import { type HostStatus, isWatching, type RolloutInput } from "./model.js";
import { putOnTrial, trackProgress } from "./progress.js";
import { canaryPassed, whyFailed } from "./verdict.js";

export type RolloutStep = {
  readonly rollout: Rollout;
  readonly proven: boolean;
  readonly replace: readonly HostStatus[];
} & ({ readonly outcome: "rolling" | "complete" } | { readonly outcome: "failed"; readonly reason: string });

export function stepRollout(before: RolloutInput): RolloutStep {
  const tracked = { ...before, rollout: trackProgress(before) };
  const unchanged = { rollout: tracked.rollout, proven: before.proven, replace: [] };
  if (before.inDoubt) return { ...unchanged, outcome: "rolling" };

  const reason = before.canUndo ? whyFailed(tracked) : undefined;
  if (reason) return { ...unchanged, outcome: "failed", reason };

  const input = !before.proven && canaryPassed(tracked) ? asProven(tracked) : tracked;
  const replace = nextBatch(input);
  const outcome = isComplete(input) ? "complete" : "rolling";
  return { outcome, rollout: putOnTrial(replace, input), proven: input.proven, replace };
}

function asProven(input: RolloutInput): RolloutInput {
  const proven = { ...input, proven: true, rollout: { ...input.rollout, progressAt: input.now } };
  return { ...proven, rollout: trackProgress(proven) };
}

function isComplete({ hosts, rollout, proven, canUndo, limits, now }: RolloutInput): boolean {
  if (hosts.some((host) => host.outdated)) return false;
  if (Object.keys(rollout.trial ?? {}).length > 0 && isWatching(rollout, limits, now)) return false;
  // A release that works nowhere stays on trial, unless no verdict could change anything.
  return proven || (!canUndo && rollout.done === 0);
}
