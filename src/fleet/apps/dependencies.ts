/** An app's `dependencies` are deployed before it, as they would be within one Marathon deployment. */

import { formatList } from "../../common/text.js";
import { asStrings } from "../../descriptor/json.js";
import type { AppDefinition, Descriptor } from "../../descriptor/types.js";
import { type Decision, mayRestart, notice, type PlanContext } from "../model/context.js";

/** A dependency names an app or a group. As in Marathon, one that no descriptor declares is not waited for. */
function dependenciesOf(app: AppDefinition, descriptors: readonly Descriptor[]): Descriptor[] {
  return asStrings(app.dependencies).flatMap((name) =>
    descriptors.filter(({ app: { id } }) => id !== app.id && `${id}/`.startsWith(`${name}/`)),
  );
}

/** Keeps the order, except that each app comes after what it depends on. A cycle is left for Marathon to refuse. */
export function sortByDependencies(descriptors: readonly Descriptor[]): Descriptor[] {
  const [visited, ordered] = [new Set<Descriptor>(), [] as Descriptor[]];
  const visit = (descriptor: Descriptor) => {
    if (visited.has(descriptor)) return;
    visited.add(descriptor);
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
  const pending = dependenciesOf(app, descriptors).flatMap(({ app: { id } }) => (unready?.has(id) ? id : []));
  if (pending.length === 0 || mayRestart(app.id, policy)) return undefined;
  const fact = `it waits until what it depends on has converged: ${formatList(pending)}`;
  return notice("dependency-waiting", `${fact}; to go ahead anyway, run with --allow-restart ${app.id}`);
}
