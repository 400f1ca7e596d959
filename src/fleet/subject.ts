import { fingerprint } from "../descriptor/drift.js";
import { traitsOf } from "../descriptor/traits.js";
import type { AppDefinition } from "../descriptor/types.js";
import type { Policy } from "./policy.js";
import type { Notice } from "./report.js";
import type { Situation, Subject } from "./situation.js";

export function isFleet(app: AppDefinition, policy: Policy): boolean {
  return traitsOf(app).uniquePerHost && policy.apps[app.id]?.fleet !== false;
}

/** Chooses what the app is to run. It is not `usable` if the descriptor was rejected and nothing worked before. */
export function subjectOf(
  app: AppDefinition,
  situation: Situation,
): { subject: Subject; rejection?: Notice; usable: boolean } {
  const { policy, revision } = situation;
  const known = situation.memory.apps[app.id];
  const rejected = known?.rejected?.fingerprint === fingerprint(app) ? known.rejected : undefined;
  const memory = { leaving: {}, ...known, source: revision.source, fleet: isFleet(app, policy), rejected };
  const fallback = rejected && memory.good;
  const target = fallback ?? app;
  const subject = {
    id: app.id,
    target,
    fingerprint: fingerprint(target),
    goingBack: fallback !== undefined,
    policy: policy.apps[app.id] ?? {},
    memory,
  };
  const outcome = fallback ? "the last good definition stays in force" : "it is not sent again";
  const message = `the descriptor was rejected: ${rejected?.reason}; ${outcome} until a commit changes it`;
  return { subject, rejection: rejected && { code: "rejected", message }, usable: !rejected || fallback !== undefined };
}
