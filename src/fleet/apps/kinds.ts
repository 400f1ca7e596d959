/** Whether an app is a fleet, and whether it is a shuffle service. The config overrides the descriptor on both. */

import { getAppSpec, isObviouslyFleet } from "../../descriptor/app-spec.js";
import type { AppDefinition } from "../../descriptor/types.js";
import type { AppPolicy, Policy } from "../model/policy.js";

export function isFleet(app: AppDefinition, policy: Policy): boolean {
  return getAppSpec(app).uniquePerHost && policy.apps[app.id]?.fleet !== false;
}

/** Whether only UNIQUE makes the app a fleet. Ordinary apps use that constraint too, to keep their tasks apart. */
export function isUndeclaredFleet(app: AppDefinition, policy: Policy): boolean {
  return getAppSpec(app).uniquePerHost && declaresFleet(policy.apps[app.id]) === undefined && !isObviouslyFleet(app);
}

/** Whether the config makes the app a fleet, if it says. A `shufflePort` does, since every agent needs the service. */
export function declaresFleet({ fleet, shufflePort }: AppPolicy = {}): boolean | undefined {
  return fleet ?? (shufflePort === undefined ? undefined : true);
}

/** The port on which the tasks of the descriptor `id` serve Spark, when they run `definition`. */
export function shufflePortOf(id: string, definition: AppDefinition, policy: Policy): number | undefined {
  return getAppSpec(definition).service?.port ?? policy.apps[id]?.shufflePort;
}

/** Whether a fleet has a fixed port but is not known to be a shuffle service. Its image's entry point may start one. */
export function mayBeShuffleService(app: AppDefinition, policy: Policy): boolean {
  return (
    isFleet(app, policy) && getAppSpec(app).fixedPorts.length > 0 && shufflePortOf(app.id, app, policy) === undefined
  );
}
