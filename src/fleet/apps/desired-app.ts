import { fingerprint } from "../../descriptor/drift.js";
import type { AppDefinition } from "../../descriptor/types.js";
import type { DesiredApp, PlanContext } from "../model/context.js";
import type { Notice } from "../model/report.js";
import { findOmission } from "../safety/omissions.js";
import { isFleet } from "./kinds.js";

type Choice = {
  readonly desired: DesiredApp;
  /** Why the descriptor is not in force as it stands. */
  readonly refusal?: Notice;
  /** False if the descriptor was rejected and nothing worked before. */
  readonly usable: boolean;
};

/** Chooses what the app is to run. */
export function chooseDesiredApp(app: AppDefinition, context: PlanContext): Choice {
  const { policy, revision } = context;
  const known = context.state.apps[app.id];
  const rejected = known?.rejected?.fingerprint === fingerprint(app) ? known.rejected : undefined;
  const slip = rejected ? undefined : findOmission(app, context);
  const fallback = rejected ? known?.good : slip?.fallback;
  const target = fallback ?? app;
  const fleet = slip?.fleet ?? isFleet(target, policy);
  const desired = {
    id: app.id,
    target,
    fingerprint: fingerprint(target),
    goingBack: fallback !== undefined,
    policy: policy.apps[app.id] ?? {},
    state: { leaving: {}, ...known, source: revision.source, fleet, rejected },
  };
  if (!rejected) return { desired, refusal: slip && { code: "change-held", message: slip.message }, usable: true };
  const outcome = fallback ? "the last good definition stays in force" : "it is not sent again";
  const message = `the descriptor was rejected: ${rejected.reason}; ${outcome} until a commit changes it, or you run "rollout retry ${app.id}"`;
  return { desired, refusal: { code: "rejected", message }, usable: fallback !== undefined };
}
