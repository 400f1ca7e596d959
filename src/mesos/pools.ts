/** What each agent has for a new Marathon task, role by role, and how much of that is in use. */

import { z } from "zod";
import type { Agent, Pool, Resources } from "../fleet/model/cluster.js";
import {
  fromSummary,
  isDedicatedDisk,
  isEmpty,
  isRefined,
  isResident,
  minus,
  plus,
  Resource,
  roleOf,
  Summary,
  sameResources,
  sumFor,
  sumOf,
  UNRESERVED,
} from "./resources.js";

type AgentResources = Pick<Agent, "pools" | "hidesReservations" | "hiddenUse">;

/** A `_full` total only repeats its summary, except for disks and dynamic reservations. The rest is left unread. */
const SpecialResources = z
  .custom<readonly unknown[]>(Array.isArray, "expected a list")
  .refine((resources) => resources.filter(isSpecial).every((each) => Resource.validate(each)), "expected resources");

function isSpecial(resource: unknown): resource is Resource {
  return resource instanceof Object && ("disk" in resource || "reservation" in resource || !("role" in resource));
}

/** The fields of an entry of `/master/slaves` that say what the agent has and what is in use. */
export const Inventory = z.object({
  resources: Summary,
  unreserved_resources: Summary,
  reserved_resources: z.record(z.string(), Summary),
  used_resources: Summary.optional(),
  used_resources_full: z.array(Resource),
  unreserved_resources_full: SpecialResources.optional(),
  reserved_resources_full: z.record(z.string(), SpecialResources).optional(),
});
type Inventory = z.infer<typeof Inventory>;

/** What Mesos lets us see of an agent. An ACL leaves out whatever is reserved for, or used by, a role that it hides. */
export type View = {
  readonly totals: ReadonlyMap<string, Resources>;
  /** At least those of its resources that are not for every task of their role. */
  readonly specialResources: readonly Resource[];
  readonly used: readonly Resource[];
};

/** The sums over all roles, which no ACL filters. */
export type ResourceTotals = Pick<Inventory, "resources" | "used_resources">;

/** Works out the holdings of the agents in one answer. In a large cluster most are alike, and then share them. */
export function agentResourcesReader(): (inventory: Inventory) => AgentResources {
  const makes = new Map<string, { readonly totals: View["totals"]; last?: AgentResources }>();
  return (inventory) => {
    const { unreserved_resources_full = [], reserved_resources_full = {}, used_resources_full: used } = inventory;
    const key = makeOf(inventory);
    const make = makes.get(key) ?? { totals: totalsOf(inventory) };
    makes.set(key, make);
    const specialResources = unreserved_resources_full
      .concat(...Object.values(reserved_resources_full))
      .filter(isSpecial);
    const holdings = agentResourcesOf({ totals: make.totals, specialResources, used }, inventory);
    const pools = holdings.pools.map((pool) => make.last?.pools.find((other) => samePool(pool, other)) ?? pool);
    make.last = { ...holdings, pools };
    return make.last;
  };
}

function makeOf({ unreserved_resources, reserved_resources }: Inventory): string {
  const keyOf = ({ cpus, mem, disk, gpus, ports }: Summary) => `${cpus} ${mem} ${disk} ${gpus} ${ports} `;
  let key = keyOf(unreserved_resources);
  for (const [role, total] of Object.entries(reserved_resources)) key += `${role} ${keyOf(total)}`;
  return key;
}

function totalsOf({ unreserved_resources, reserved_resources }: Inventory): View["totals"] {
  const summaries = Object.entries({ [UNRESERVED]: unreserved_resources, ...reserved_resources });
  return new Map(summaries.map(([role, summary]) => [role, fromSummary(summary)]));
}

function samePool(a: Pool, b: Pool): boolean {
  return a.role === b.role && sameResources(a.used, b.used) && sameResources(a.total, b.total);
}

export function agentResourcesOf(view: View, whole: ResourceTotals): AgentResources {
  const hidden = [...view.totals.values()].reduce(minus, fromSummary(whole.resources));
  const [pools, hidesReservations] = [poolsOf(view), !isEmpty(hidden)];
  const unseen = whole.used_resources && minus(fromSummary(whole.used_resources), sumOf(view.used));
  if (!unseen || isEmpty(unseen)) return { pools, hidesReservations, hiddenUse: undefined };

  // A port tells which pool it is from. Of the rest, what the hidden reservations cannot hold must be unreserved.
  const certain = { ...minus(unseen, hidden), ports: [] };
  const charged = pools.map(({ role, total, used }) => {
    const { ports } = minus(total, minus(total, unseen));
    return { role, total, used: plus(used, role === UNRESERVED ? { ...certain, ports } : { ...sumOf([]), ports }) };
  });
  const hiddenUse = { ...minus(unseen, certain), ports: [] };
  return { pools: charged, hidesReservations, hiddenUse: isEmpty(hiddenUse) ? undefined : hiddenUse };
}

function poolsOf({ totals, specialResources, used }: View): Pool[] {
  const isOnOffer = (resource: Resource) => !isResident(resource) && !isRefined(resource);
  const withheld = specialResources.filter((resource) => !isOnOffer(resource));
  // A dedicated disk is out of a new task's reach whether or not anybody uses it.
  const disks = specialResources.filter(isDedicatedDisk);
  const taken = [...used.filter((resource) => !isDedicatedDisk(resource)), ...disks].filter(isOnOffer);
  return [...totals].flatMap(([role, all]) => {
    const pool = { role, total: all, used: sumFor(role, taken) };
    if (withheld.length === 0) return pool;
    // Marathon reserves for a resident app in its own role, which does not make the agent one of that role's.
    const onlyResident = role !== UNRESERVED && isEmpty(minus(all, sumFor(role, withheld.filter(isResident))));
    return onlyResident ? [] : { ...pool, total: minus(all, sumFor(role, withheld)) };
  });
}

const GetAgents = z.compile(
  z.object({
    get_agents: z.object({
      agents: z
        .array(
          z.object({
            agent_info: z.object({ id: z.object({ value: z.string() }) }),
            total_resources: z.array(Resource).default([]),
            allocated_resources: z.array(Resource).default([]),
          }),
        )
        .default([]),
    }),
  }),
);

/** By agent id, from the answer to `GET_AGENTS`. */
export function parseViews(body: unknown): Map<string, View> {
  const entries = GetAgents.parse(body).get_agents.agents.map((agent): [string, View] => {
    const { total_resources: specialResources, allocated_resources: used } = agent;
    const roles = new Set([UNRESERVED, ...specialResources.map(roleOf)]);
    const totals = new Map([...roles].map((role) => [role, sumFor(role, specialResources)]));
    return [agent.agent_info.id.value, { totals, specialResources, used }];
  });
  return new Map(entries);
}
