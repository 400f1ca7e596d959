import { validateMinFree } from "../cleaner/min-free.js";
import { resolveRoots } from "../cleaner/roots.js";
import type { SweepRules } from "../cleaner/sweep.js";
import { UsageError } from "../common/errors.js";
import type { Settings } from "./resolve.js";

/** Checks that the cleaner's settings are complete and consistent, and turns them into the rules of a sweep. */
export function buildSweepRules(settings: Settings, { dryRun }: { dryRun: boolean }): SweepRules {
  const { root, maxAge, schedule, minFree, minAge, origins } = settings;
  if (root.length === 0) throw new UsageError("--root is missing; name each directory of spark.local.dir");
  if (maxAge === undefined) {
    throw new UsageError("--max-age is missing; say how long an unused file may stay, such as 12h");
  }
  // Only the flag is refused, because a variable or a config file may be shared with the operator's daemon.
  if (schedule === undefined && origins.get("listen") === "--listen") {
    throw new UsageError("--listen applies only to a cleaner that runs on a schedule; add --schedule");
  }
  if (minFree === undefined && origins.has("minAge")) {
    throw new UsageError(`${origins.get("minAge")} applies only under disk pressure; add --min-free`);
  }
  const roots = resolveRoots(root, { mayBeMissing: schedule !== undefined });
  const minFreeError = minFree && validateMinFree(minFree, roots);
  if (minFreeError) throw new UsageError(minFreeError);
  return { roots, maxAge, pressure: minFree && { minFree, minAge }, dryRun };
}
