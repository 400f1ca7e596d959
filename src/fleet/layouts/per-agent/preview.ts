/**
 * Updating a host's app stops its task, even if Marathon then finds nothing new in the definition. So where that may be,
 * the definition is first stored in an app with no instance, which shows what Marathon makes of it.
 */

import { type Decision, type PlanContext, putDefinition } from "../../model/context.js";
import { entryOf } from "../../model/state.js";
import type { Fleet, RolloutOrder } from "../layout.js";
import { writeBlocker } from "../pending-writes.js";
import { removeApp } from "../removal.js";
import { isCertainChange } from "../rewrites.js";
import { pinnedApp, pinnedId } from "./pinning.js";

/** No agent can have this name. */
const NO_HOST = "preview.invalid";

export function previewId(fleetId: string): string {
  return pinnedId(fleetId, NO_HOST);
}

/** Whether a task that is to be replaced may be running the target already. */
export function needsPreview(fleet: Fleet, { replace }: RolloutOrder, { state }: PlanContext): boolean {
  const { matched = [], rewrites = {} } = entryOf(state.normalisation ?? {}, fleet.id) ?? {};
  if (matched.some(({ fingerprint }) => fingerprint === fleet.fingerprint)) return false;
  return replace
    .flatMap((host) => host.live)
    .map(({ app }) => fleet.comparer.differences(app.definition))
    .some((differences) => matched.length === 0 || !differences.some((each) => isCertainChange(each, rewrites)));
}

/** Creates the app if it is `wanted`. By the time that it is seen it has served its purpose, and is deleted. */
export function planPreview(fleet: Fleet, { wanted }: { wanted: boolean }, context: PlanContext): Decision | undefined {
  const id = previewId(fleet.id);
  const app = context.marathon.apps.get(id);
  if (context.incompleteObservation) return undefined;
  if (app) return removeApp(app, "it has shown how Marathon stores the descriptor", context);
  if (!wanted) return undefined;
  const why = "create an app with no instance, to see whether Marathon finds a change before any task restarts";
  return (
    writeBlocker(id, context) ?? putDefinition(fleet, { app: pinnedApp(fleet.target, NO_HOST, 0), force: false }, why)
  );
}
