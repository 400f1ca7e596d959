/** What each agent has for a new Marathon task, role by role, and how much of that is in use. */

import * as z from "zod";
import type { Agent, Pool, Resources } from "../fleet/model/cluster.js";
import { mapOf } from "../http/response.js";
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

export type AgentResources = Pick<Agent, "pools" | "hidesReservations" | "hiddenUse">;

/** A `_full` total only repeats its summary, except for disks and dynamic reservations. The rest is left unread. */
const SpecialResources = z
  .custom<readonly unknown[]>(Array.isArray, "expected a list")
  .refine((resources) => resources.every((each) => !isSpecial(each) || Resource.validate(each)), "expected resources");

function isSpecial(resource: unknown): resource is Resource {
  return resource instanceof Object && ("disk" in resource || "reservation" in resource || !("role" in resource));
}

/** The fields of an entry of `/master/slaves` that say what the agent has and what is in use. */
export const Inventory = z.object({
  resources: Summary,
  unreserved_resources: Summary,
  reserved_resources: mapOf(Summary),
  used_resources: Summary.optional(),
  used_resources_full: z.array(Resource),
  unreserved_resources_full: SpecialResources.optional(),
  reserved_resources_full: mapOf(SpecialResources).optional(),
});
type Inventory = z.infer<typeof Inventory>;

/** What Mesos lets us see of an agent. An ACL leaves out whatever is reserved for, or used by, a role that it hides. */
export type VisibleResources = {
  readonly totals: ReadonlyMap<string, Resources>;
  /** Includes every resource that not all tasks of its role can use: disks and dynamic reservations. */
  readonly specialResources: readonly Resource[];
  readonly used: readonly Resource[];
};

/** The sums over all roles, which no ACL filters. */
export type ResourceTotals = Pick<Inventory, "resources" | "used_resources">;

/** What agents with the same resources and reservations have in common, whatever runs on them. */
type AgentType = {
  readonly totals: VisibleResources["totals"];
  readonly hidden: Resources;
  /** The pools of the last such agent. The next one shares those that are equal, which saves memory. */
  lastPools: readonly Pool[];
};

/** Works out the resources of the agents in one response. A large cluster has only a few types of agent. */
export function agentResourcesReader(): (inventory: Inventory) => AgentResources {
  const types = new Map<string, AgentType>();
  const typeOf = (inventory: Inventory): AgentType => {
    const key = typeKey(inventory);
    let type = types.get(key);
    if (type === undefined) {
      const totals = totalsOf(inventory);
      type = { totals, hidden: hiddenReservations(totals, inventory), lastPools: [] };
      types.set(key, type);
    }
    return type;
  };
  return (inventory) => {
    const type = typeOf(inventory);
    const { totals, hidden, lastPools } = type;
    const visible = { totals, specialResources: specialResourcesOf(inventory), used: inventory.used_resources_full };
    const { pools, hidesReservations, hiddenUse } = agentResourcesOf(visible, inventory, hidden);
    type.lastPools = pools.map((pool) => lastPools.find((other) => samePool(pool, other)) ?? pool);
    return { pools: type.lastPools, hidesReservations, hiddenUse };
  };
}

function typeKey({ resources, unreserved_resources, reserved_resources }: Inventory): string {
  let key = summaryKey(resources) + summaryKey(unreserved_resources);
  for (const [role, total] of Object.entries(reserved_resources)) key += `${role} ${summaryKey(total)}`;
  return key;
}

function summaryKey({ cpus, mem, disk, gpus, ports }: Summary): string {
  return `${cpus} ${mem} ${disk} ${gpus} ${ports} `;
}

function specialResourcesOf({ unreserved_resources_full = [], reserved_resources_full = {} }: Inventory): Resource[] {
  const special = unreserved_resources_full.filter(isSpecial);
  for (const reserved of Object.values(reserved_resources_full)) special.push(...reserved.filter(isSpecial));
  return special;
}

function totalsOf({ unreserved_resources, reserved_resources }: Inventory): VisibleResources["totals"] {
  const summaries = Object.entries({ [UNRESERVED]: unreserved_resources, ...reserved_resources });
  return new Map(summaries.map(([role, summary]) => [role, fromSummary(summary)]));
}

function samePool(a: Pool, b: Pool): boolean {
  return a.role === b.role && sameResources(a.used, b.used) && sameResources(a.total, b.total);
}

function hiddenReservations(visible: VisibleResources["totals"], { resources }: ResourceTotals): Resources {
  return [...visible.values()].reduce(minus, fromSummary(resources));
}

export function agentResourcesOf(
  visible: VisibleResources,
  totals: ResourceTotals,
  hidden = hiddenReservations(visible.totals, totals),
): AgentResources {
  const pools = poolsOf(visible);
  const hidesReservations = !isEmpty(hidden);
  const unseen = totals.used_resources && minus(fromSummary(totals.used_resources), sumOf(visible.used));
  if (!unseen || isEmpty(unseen)) return { pools, hidesReservations, hiddenUse: undefined };

  // A port's number shows its pool. Other hidden use must be unreserved where it exceeds the hidden reservations.
  const certain = { ...minus(unseen, hidden), ports: [] };
  const charged = pools.map(({ role, total, used }) => {
    const { ports } = minus(total, minus(total, unseen));
    return { role, total, used: plus(used, role === UNRESERVED ? { ...certain, ports } : { ...sumOf([]), ports }) };
  });
  const hiddenUse = { ...minus(unseen, certain), ports: [] };
  return { pools: charged, hidesReservations, hiddenUse: isEmpty(hiddenUse) ? undefined : hiddenUse };
}

function isOffered(resource: Resource): boolean {
  return !isResident(resource) && !isRefined(resource);
}

function poolsOf({ totals, specialResources, used }: VisibleResources): Pool[] {
  const withheld = specialResources.filter((resource) => !isOffered(resource));
  const taken = used.filter((resource) => isOffered(resource) && !isDedicatedDisk(resource));
  // A new task cannot have a dedicated disk, whether or not anybody uses it.
  for (const resource of specialResources) if (isOffered(resource) && isDedicatedDisk(resource)) taken.push(resource);

  const pools: Pool[] = [];
  for (const [role, total] of totals) {
    if (withheld.length === 0) pools.push({ role, total, used: sumFor(role, taken) });
    // Marathon reserves for a resident app in its own role, which does not make the agent one of that role's.
    else if (role === UNRESERVED || !isEmpty(minus(total, sumFor(role, withheld.filter(isResident))))) {
      pools.push({ role, total: minus(total, sumFor(role, withheld)), used: sumFor(role, taken) });
    }
  }
  return pools;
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
export function parseVisibleResources(body: unknown): Map<string, VisibleResources> {
  const entries = GetAgents.parse(body).get_agents.agents.map((agent): [string, VisibleResources] => {
    const { total_resources: specialResources, allocated_resources: used } = agent;
    const roles = new Set([UNRESERVED, ...specialResources.map(roleOf)]);
    const totals = new Map([...roles].map((role) => [role, sumFor(role, specialResources)]));
    return [agent.agent_info.id.value, { totals, specialResources, used }];
  });
  return new Map(entries);
}
