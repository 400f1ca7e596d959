import { fingerprint } from "../../descriptor/drift.js";
import type { AppDefinition } from "../../descriptor/types.js";
import type { DesiredApp, PlanContext } from "../model/context.js";
import type { Notice } from "../model/report.js";
import { findOmission } from "../safety/omissions.js";
import { isFleet } from "./kinds.js";

type DesiredAppChoice = {
  readonly desired: DesiredApp;
  /** Why the descriptor is not applied as it is written. */
  readonly refusal?: Notice;
  /** False if the descriptor was rejected and there is no last good definition. */
  readonly usable: boolean;
};

/** Chooses what the app is to run: its descriptor or, while that is rejected or held, the last good definition. */
export function chooseDesiredApp(app: AppDefinition, context: PlanContext): DesiredAppChoice {
  const { policy, revision } = context;
  const stored = context.state.apps[app.id];
  const rejected = stored?.rejected?.fingerprint === fingerprint(app) ? stored.rejected : undefined;
  const omission = rejected ? undefined : findOmission(app, context);
  const fallback = rejected ? stored?.good : omission?.fallback;
  const target = fallback ?? app;
  const fleet = omission?.fleet ?? isFleet(target, policy);
  const desired = {
    id: app.id,
    target,
    fingerprint: fingerprint(target),
    isUndo: fallback !== undefined,
    policy: policy.apps[app.id] ?? {},
    state: { leaving: {}, ...stored, source: revision.source, fleet, rejected },
  };
  if (!rejected)
    return { desired, refusal: omission && { code: "change-held", message: omission.message }, usable: true };
  const outcome = fallback ? "the last good definition stays in force" : "it is not sent again";
  const message = `the descriptor was rejected: ${rejected.reason}; ${outcome} until a commit changes it, or you run "rollout retry ${app.id}"`;
  return { desired, refusal: { code: "rejected", message }, usable: fallback !== undefined };
}
