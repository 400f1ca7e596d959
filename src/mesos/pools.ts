import { z } from "zod";
import type { Agent, Pool } from "../fleet/cluster.js";
import { exceeds, fromSummary, isDedicatedDisk, Resource, roleOf, Summary, sumFor, UNRESERVED } from "./resources.js";

export type Holdings = Pick<Agent, "pools" | "hidesReservations">;

/** The fields of an entry of `/master/slaves` that say what the agent has and what is in use. */
export const Inventory = z.object({
  resources: Summary,
  unreserved_resources: Summary,
  reserved_resources: z.record(z.string(), Summary),
  used_resources_full: z.array(Resource),
  unreserved_resources_full: z.array(Resource).optional(),
  reserved_resources_full: z.record(z.string(), z.array(Resource)).optional(),
});
export type Inventory = z.infer<typeof Inventory>;

export function holdingsOf(inventory: Inventory): Holdings {
  const listed = [inventory.unreserved_resources_full ?? [], ...Object.values(inventory.reserved_resources_full ?? {})];
  const taken = takenFrom(listed.flat(), inventory.used_resources_full);
  const totals = [
    [UNRESERVED, inventory.unreserved_resources] as const,
    ...Object.entries(inventory.reserved_resources),
  ];
  const pools = totals.map(([role, total]) => ({ role, total: fromSummary(total), used: sumFor(role, taken) }));
  return { pools, hidesReservations: exceeds(fromSummary(inventory.resources), pools) };
}

const GetAgents = z.object({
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
});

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
