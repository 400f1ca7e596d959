/** An app's `dependencies` go first, as they would in one Marathon deployment. */

import { someOf } from "../../common/text.js";
import { asStrings } from "../../descriptor/json.js";
import type { AppDefinition, Descriptor } from "../../descriptor/types.js";
import { type Decision, mayRestart, notice, type PlanContext } from "../model/context.js";

/** A dependency names an app or a group. As in Marathon, one that is not being deployed holds nothing up. */
function dependenciesOf(app: AppDefinition, descriptors: readonly Descriptor[]): Descriptor[] {
  return asStrings(app.dependencies).flatMap((name) =>
    descriptors.filter(({ app: { id } }) => id !== app.id && `${id}/`.startsWith(`${name}/`)),
  );
}

/** Keeps the order, except that each app comes after what it depends on. A cycle is left for Marathon to refuse. */
export function sortByDependencies(descriptors: readonly Descriptor[]): Descriptor[] {
  const [entered, ordered] = [new Set<Descriptor>(), [] as Descriptor[]];
  const visit = (descriptor: Descriptor) => {
    if (entered.has(descriptor)) return;
    entered.add(descriptor);
    dependenciesOf(descriptor.app, descriptors).forEach(visit);
    ordered.push(descriptor);
  };
  descriptors.forEach(visit);
  return ordered;
}

export function waitForDependencies(
  app: AppDefinition,
  { descriptors, unready, policy }: PlanContext,
): Decision | undefined {
  const awaited = dependenciesOf(app, descriptors).flatMap(({ app: { id } }) => (unready?.has(id) ? id : []));
  if (awaited.length === 0 || mayRestart(app.id, policy)) return undefined;
  const fact = `it waits until what it depends on has converged: ${someOf(awaited)}`;
  return notice("dependency-waiting", `${fact}; to go ahead anyway, run with --allow-restart ${app.id}`);
}
