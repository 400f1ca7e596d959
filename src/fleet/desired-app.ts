import { fingerprint } from "../descriptor/drift.js";
import { traitsOf } from "../descriptor/traits.js";
import type { AppDefinition } from "../descriptor/types.js";
import type { DesiredApp, PlanContext } from "./context.js";
import type { Policy } from "./policy.js";
import type { Notice } from "./report.js";

export function isFleet(app: AppDefinition, policy: Policy): boolean {
  return traitsOf(app).uniquePerHost && policy.apps[app.id]?.fleet !== false;
}

/** Chooses what the app is to run. It is not `usable` if the descriptor was rejected and nothing worked before. */
export function desiredAppOf(
  app: AppDefinition,
  context: PlanContext,
): { desired: DesiredApp; rejection?: Notice; usable: boolean } {
  const { policy, revision } = context;
  const known = context.memory.apps[app.id];
  const rejected = known?.rejected?.fingerprint === fingerprint(app) ? known.rejected : undefined;
  const memory = { leaving: {}, ...known, source: revision.source, fleet: isFleet(app, policy), rejected };
  const fallback = rejected && memory.good;
  const target = fallback ?? app;
  const desired = {
    id: app.id,
    target,
    fingerprint: fingerprint(target),
    goingBack: fallback !== undefined,
    policy: policy.apps[app.id] ?? {},
    memory,
  };
  const outcome = fallback ? "the last good definition stays in force" : "it is not sent again";
  const message = `the descriptor was rejected: ${rejected?.reason}; ${outcome} until a commit changes it`;
  return { desired, rejection: rejected && { code: "rejected", message }, usable: !rejected || fallback !== undefined };
}
