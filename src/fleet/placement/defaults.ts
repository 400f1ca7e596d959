/** A descriptor that stops stating something leaves it to a flag of Marathon's, which Marathon does not show. */

import { someOf } from "../../common/text.js";
import { traitsOf } from "../../descriptor/traits.js";
import type { Traits } from "../../descriptor/types.js";
import type { App } from "../cluster.js";
import { type Decision, notice, type PlanContext } from "../context.js";
import { namesOf, survey } from "./survey.js";

const DEFAULTS = [
  {
    name: "acceptedResourceRoles",
    isStated: ({ acceptedRoles }: Traits) => acceptedRoles !== undefined,
    atWorst: (traits: Traits): Traits => ({ ...traits, acceptedRoles: ["*"] }),
  },
  {
    name: "the label GPU_SCHEDULING_BEHAVIOR",
    isStated: ({ labels }: Traits) => labels.GPU_SCHEDULING_BEHAVIOR !== undefined,
    atWorst: (traits: Traits): Traits => ({
      ...traits,
      labels: { ...traits.labels, GPU_SCHEDULING_BEHAVIOR: "restricted" },
    }),
  },
];

/** Refuses to stop tasks for a definition that can take their place only if such a flag happens to allow it. */
export function reliesOnDefault(traits: Traits, apps: readonly App[], context: PlanContext): Decision | undefined {
  const stranded = (traits: Traits) => {
    const hosts = survey({ traits, apps, claims: new Map(), replacing: true }, context);
    return namesOf(hosts.filter((host) => host.live.length > 0 && host.refusal));
  };
  for (const { name, isStated, atWorst } of DEFAULTS) {
    if (isStated(traits) || !apps.every(({ definition }) => isStated(traitsOf(definition)))) continue;
    const anyway = new Set(stranded(traits));
    const atRisk = stranded(atWorst(traits)).filter((hostname) => !anyway.has(hostname));
    if (atRisk.length === 0) continue;
    const fact = `without ${name}, Marathon's default may keep the new definition off ${someOf(atRisk)}`;
    return notice("roll-refused", `${fact}, and Marathon does not show its default; state it in the descriptor`);
  }
  return undefined;
}
