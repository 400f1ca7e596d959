import * as z from "zod";
import type { Agent, MesosState } from "../fleet/model/cluster.js";
import { checkPart, mapOf } from "../http/response.js";
import type { Schedule } from "./maintenance.js";
import { Domain } from "./master.js";
import {
  type AgentResources,
  agentResourcesOf,
  agentResourcesReader,
  Inventory,
  type ResourceTotals,
  type VisibleResources,
} from "./pools.js";

const AgentIdentity = z.object({ id: z.string().min(1), hostname: z.string().min(1) });

const AgentEntry = z.compile(
  AgentIdentity.extend({
    pid: z.string(),
    active: z.boolean(),
    deactivated: z.boolean().optional(),
    drain_info: z.object({}).optional(),
    domain: Domain.optional(),
    attributes: mapOf(z.union([z.string(), z.number()])).optional(),
    ...Inventory.shape,
  }),
);

const AgentsPage = z.object({ slaves: z.array(z.unknown()), recovered_slaves: z.array(AgentIdentity).default([]) });

export type AgentList = Pick<MesosState, "agents" | "recovering"> & {
  /** By agent id, for each agent with reservations that an ACL hides: its totals, which no ACL filters. */
  readonly hiddenTotals: ReadonlyMap<string, ResourceTotals>;
};

/** From the pages of `/master/slaves`. */
export function parseAgents(pages: Iterable<unknown>, schedule: Schedule): AgentList {
  const agents: Agent[] = [];
  const hiddenTotals = new Map<string, ResourceTotals>();
  const readResources = agentResourcesReader();
  let recovering: AgentList["recovering"] = [];
  for (const page of pages) {
    const { slaves, recovered_slaves } = AgentsPage.parse(page);
    recovering = recovered_slaves;
    for (const unchecked of slaves) {
      const entry = checkPart(AgentEntry, unchecked, ["slaves", agents.length]);
      const agent = agentOf(entry, readResources(entry), schedule);
      agents.push(agent);
      const { resources, used_resources } = entry;
      if (agent.hidesReservations) hiddenTotals.set(agent.id, { resources, used_resources });
    }
  }
  return { agents, recovering, hiddenTotals };
}

function agentOf(entry: z.infer<typeof AgentEntry>, resources: AgentResources, schedule: Schedule): Agent {
  return {
    id: entry.id,
    hostname: entry.hostname,
    active: entry.active,
    deactivated: entry.deactivated ?? false,
    draining: entry.drain_info !== undefined,
    maintenance: schedule(entry.hostname, entry.pid),
    region: entry.domain?.fault_domain?.region.name,
    zone: entry.domain?.fault_domain?.zone.name,
    attributes: entry.attributes ?? {},
    pools: resources.pools,
    hidesReservations: resources.hidesReservations,
    hiddenUse: resources.hiddenUse,
    hasGpus: (entry.resources.gpus ?? 0) > 0,
  };
}

/** Gives each agent the pools from `GET_AGENTS`, where those show a role that it lacked. Returns nothing if none do. */
export function withRevealedPools(
  list: AgentList,
  visible: ReadonlyMap<string, VisibleResources>,
): Agent[] | undefined {
  const agents = list.agents.map((agent) => {
    const [totals, shown] = [list.hiddenTotals.get(agent.id), visible.get(agent.id)];
    const resources = totals && shown && agentResourcesOf(shown, totals);
    const showsMore = resources?.pools.some(({ role }) => !agent.pools.some((pool) => pool.role === role));
    return showsMore ? { ...agent, ...resources } : agent;
  });
  return agents.some((agent, index) => agent !== list.agents[index]) ? agents : undefined;
}
