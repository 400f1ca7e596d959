import { getAppSpec } from "../../descriptor/app-spec.js";
import type { DesiredApp, PlanContext } from "../model/context.js";

/** How many of a fleet's `size` hosts may restart at once. It is at least one, or no rollout could end. */
export function maxUnavailable({ policy, target }: DesiredApp, size: number, context: PlanContext): number {
  const { upgradeStrategy, layout } = getAppSpec(target);
  const kept = upgradeStrategy?.minimumHealthCapacity;
  // An app of one instance needs 0 to restart at all, so there it says nothing about the fleet's pace.
  const fromStrategy = kept === undefined || (kept === 0 && layout === "per-agent") ? undefined : { share: 1 - kept };
  const limit = policy.maxUnavailable ?? fromStrategy ?? context.policy.rollout.maxUnavailable;
  return Math.max(1, typeof limit === "number" ? limit : Math.floor(size * limit.share + 1e-9));
}
