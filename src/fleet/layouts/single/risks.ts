/** What a running single-app fleet is exposed to, though nothing needs doing now. */

import { atLeast } from "../../../common/version.js";
import { getAppSpec } from "../../../descriptor/app-spec.js";
import { combine, type Decision, notice, type PlanContext } from "../../model/context.js";
import { maxUnavailable } from "../../rollout/pace.js";
import { lockOn } from "../pending-writes.js";
import type { SingleFleet } from "./fleet.js";

export function risksOf(fleet: SingleFleet, context: PlanContext): Decision {
  return combine(
    checkStalledRoll(fleet, context),
    checkRunningSettings(fleet),
    checkStoredStrategy(fleet, context),
    checkBlacklistIsExact(fleet, context),
  );
}

function checkStalledRoll({ app, counts }: SingleFleet, context: PlanContext): Decision | undefined {
  const lock = lockOn(app, context);
  const atRisk = Math.min(counts.live, counts.live + counts.pending.least - app.instances);
  if (lock?.action !== "restart" || lock.own || atRisk <= 0) return undefined;
  if (!atLeast(context.marathon.version, 1, 8) || getAppSpec(app.definition).fixedPorts.length === 0) return undefined;
  const fact = `a roll has queued new tasks that cannot get their port, and is one step from killing ${atRisk} at once`;
  const avoid = "do not cancel it, roll it back, scale or edit the app, or change Marathon's leader";
  const fix = `kill one old task by hand to set it going, or run with --take-over ${lock.id}`;
  return notice("dangerous-stall", `${fact}: ${avoid}; ${fix}`);
}

function checkRunningSettings({ app, target }: SingleFleet): Decision | undefined {
  const { fixedPorts, healthCheck, upgradeStrategy, unreachableStrategy } = getAppSpec(app.definition);
  if (fixedPorts.length === 0) return undefined;
  const risks = [
    unreachableStrategy !== "disabled" && !target.unreachableStrategy && "a network partition restarts a task",
    healthCheck === "none" && "a service that stops listening goes unnoticed",
    upgradeStrategy?.maximumOverCapacity !== 0 && "an edit in Marathon stalls dangerously",
  ].filter(Boolean);
  if (risks.length === 0) return undefined;
  return notice("risk", `as it runs now, ${risks.join(", and ")}; the next change in git brings safe settings`);
}

/** The stored share suited the size that the fleet had at its last change, and changing it is a change too. */
function checkStoredStrategy(fleet: SingleFleet, context: PlanContext): Decision | undefined {
  const { app, counts } = fleet;
  const share = getAppSpec(app.definition).upgradeStrategy?.minimumHealthCapacity ?? 1;
  const atOnce = counts.live - Math.ceil(app.instances * share);
  if (atOnce <= maxUnavailable(fleet, counts.live, context)) return undefined;
  const fact = `under its stored upgradeStrategy, a restart or an edit in Marathon would stop ${atOnce} tasks at once`;
  return notice("risk", `${fact}; make changes in git, where the next one also stores a strategy for today's size`);
}

function checkBlacklistIsExact({ hosts }: SingleFleet, { policy }: PlanContext): Decision | undefined {
  if (policy.blacklist.quarantine || !hosts.some((host) => host.ineligibleReason?.code === "blacklisted"))
    return undefined;
  const fact = "one app cannot shut a host out: a task may land on a blacklisted agent, and is removed if it fails";
  return notice("blacklist-not-exact", `${fact}; the per-agent layout is exact`);
}
