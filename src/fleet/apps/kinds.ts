/** What an app is: a fleet or not, and a shuffle service or not. The config has the last word on both. */

import { isObviouslyFleet, traitsOf } from "../../descriptor/traits.js";
import type { AppDefinition } from "../../descriptor/types.js";
import type { AppPolicy, Policy } from "../model/policy.js";

export function isFleet(app: AppDefinition, policy: Policy): boolean {
  return traitsOf(app).uniquePerHost && policy.apps[app.id]?.fleet !== false;
}

/** It counts as a fleet only because it is UNIQUE, which ordinary apps also are, to keep their tasks apart. */
export function isUndeclaredFleet(app: AppDefinition, policy: Policy): boolean {
  return traitsOf(app).uniquePerHost && declaresFleet(policy.apps[app.id]) === undefined && !isObviouslyFleet(app);
}

/** Nothing, if the config does not say. A shuffle service is meant for every agent. */
export function declaresFleet({ fleet, shufflePort }: AppPolicy = {}): boolean | undefined {
  return fleet ?? (shufflePort === undefined ? undefined : true);
}

/** Where the tasks of the descriptor `id` serve Spark, when they run `definition`. */
export function shufflePortOf(id: string, definition: AppDefinition, policy: Policy): number | undefined {
  return traitsOf(definition).service?.port ?? policy.apps[id]?.shufflePort;
}

/** A fleet that holds a port, and is not known as a service. Its image's entry point may still start one. */
export function mayBeShuffleService(app: AppDefinition, policy: Policy): boolean {
  return (
    isFleet(app, policy) && traitsOf(app).fixedPorts.length > 0 && shufflePortOf(app.id, app, policy) === undefined
  );
}
