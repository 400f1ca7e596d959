import { whyUnreachable } from "../cleaner/min-free.js";
import { resolveRoots } from "../cleaner/roots.js";
import type { Rules } from "../cleaner/sweep.js";
import { UsageError } from "../common/errors.js";
import type { Settings } from "./settings.js";

/** What a sweep deletes, from settings that are complete and agree with each other. */
export function rulesOf(settings: Settings, { dryRun }: { dryRun: boolean }): Rules {
  const { root, maxAge, schedule, minFree, minAge, origins } = settings;
  if (root.length === 0) throw new UsageError("--root is missing; name each directory of spark.local.dir");
  if (maxAge === undefined) {
    throw new UsageError("--max-age is missing; say how long an unused file may stay, such as 12h");
  }
  // A variable or a config file may be shared with a daemon, which does listen.
  if (schedule === undefined && origins.get("listen") === "--listen") {
    throw new UsageError("--listen applies only to a cleaner that stays up; add --schedule");
  }
  if (minFree === undefined && origins.has("minAge")) {
    throw new UsageError(`${origins.get("minAge")} applies only under disk pressure; add --min-free`);
  }
  const roots = resolveRoots(root, { mayBeMissing: schedule !== undefined });
  const refusal = minFree && whyUnreachable(minFree, roots);
  if (refusal) throw new UsageError(refusal);
  return { roots, maxAge, pressure: minFree && { minFree, minAge }, dryRun };
}
