import { z } from "zod";
import type { Agent, Pool } from "../fleet/cluster.js";
import {
  exceeds,
  fromSummary,
  isDedicatedDisk,
  Resource,
  roleOf,
  Summary,
  sameResources,
  sumFor,
  UNRESERVED,
} from "./resources.js";

type Holdings = Pick<Agent, "pools" | "hidesReservations">;

/** A `_full` total only repeats its summary, except that it tells kinds of disk apart. The rest of it is left unread. */
const Disks = z
  .custom<readonly unknown[]>(Array.isArray, "expected a list")
  .transform((resources): unknown => resources.filter((resource) => resource instanceof Object && "disk" in resource))
  .pipe(z.array(Resource));

/** The fields of an entry of `/master/slaves` that say what the agent has and what is in use. */
export const Inventory = z.object({
  resources: Summary,
  unreserved_resources: Summary,
  reserved_resources: z.record(z.string(), Summary),
  used_resources_full: z.array(Resource),
  unreserved_resources_full: Disks.optional(),
  reserved_resources_full: z.record(z.string(), Disks).optional(),
});
type Inventory = z.infer<typeof Inventory>;

/**
 * Works out the holdings of the agents in one answer. Large clusters have few makes of agent, so totals are worked out
 * once for each make, and an agent shares each pool that is as full as on the last agent of its make.
 */
export function holdingsReader(): (inventory: Inventory) => Holdings {
  const lastOfMake = new Map<string, Holdings>();
  return (inventory) => {
    const make = makeOf(inventory);
    const last = lastOfMake.get(make) ?? idleHoldings(inventory);
    const taken = takenFrom(disksOf(inventory), inventory.used_resources_full);
    const pools = last.pools.map((pool) => {
      const used = sumFor(pool.role, taken);
      return sameResources(used, pool.used) ? pool : { role: pool.role, total: pool.total, used };
    });
    const holdings = pools.every((pool, index) => pool === last.pools[index]) ? last : { ...last, pools };
    lastOfMake.set(make, holdings);
    return holdings;
  };
}

function makeOf({ resources, unreserved_resources, reserved_resources }: Inventory): string {
  const keyOf = ({ cpus, mem, disk, gpus, ports }: Summary) => `${cpus} ${mem} ${disk} ${gpus} ${ports} `;
  let key = keyOf(resources) + keyOf(unreserved_resources);
  for (const [role, total] of Object.entries(reserved_resources)) key += `${role} ${keyOf(total)}`;
  return key;
}

function idleHoldings({ resources, unreserved_resources, reserved_resources }: Inventory): Holdings {
  const totals = Object.entries({ [UNRESERVED]: unreserved_resources, ...reserved_resources });
  const pools = totals.map(([role, total]) => ({ role, total: fromSummary(total), used: sumFor(role, []) }));
  return { pools, hidesReservations: exceeds(fromSummary(resources), pools) };
}

function disksOf({ unreserved_resources_full = [], reserved_resources_full = {} }: Inventory): Resource[] {
  return unreserved_resources_full.concat(...Object.values(reserved_resources_full));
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

/** The pools of each agent id, from the answer to `GET_AGENTS`. */
export function parsePools(body: unknown): Map<string, Pool[]> {
  const entries = GetAgents.parse(body).get_agents.agents.map((agent): [string, Pool[]] => {
    const taken = takenFrom(agent.total_resources, agent.allocated_resources);
    const roles = new Set([UNRESERVED, ...agent.total_resources.map(roleOf)]);
    const pools = [...roles].map((role) => ({
      role,
      total: sumFor(role, agent.total_resources),
      used: sumFor(role, taken),
    }));
    return [agent.agent_info.id.value, pools];
  });
  return new Map(entries);
}

/** A dedicated disk is out of a new task's reach whether or not anybody uses it. */
function takenFrom(total: readonly Resource[], used: readonly Resource[]): Resource[] {
  return [...used.filter((resource) => !isDedicatedDisk(resource)), ...total.filter(isDedicatedDisk)];
}
