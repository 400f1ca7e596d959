import { z } from "zod";
import type { Agent, MesosState } from "../fleet/model/cluster.js";
import { checkPart } from "../http/answer.js";
import type { Schedule } from "./maintenance.js";
import { Domain } from "./master.js";
import { agentResourcesOf, agentResourcesReader, Inventory, type ResourceTotals, type View } from "./pools.js";

const Identity = z.object({ id: z.string().min(1), hostname: z.string().min(1) });

const Slave = z.compile(
  Identity.extend({
    pid: z.string(),
    active: z.boolean(),
    deactivated: z.boolean().optional(),
    drain_info: z.object({}).optional(),
    domain: Domain.optional(),
    attributes: z.record(z.string(), z.union([z.string(), z.number()])).optional(),
    ...Inventory.shape,
  }),
);

const Slaves = z.object({ slaves: z.array(z.unknown()), recovered_slaves: z.array(Identity).default([]) });

export type AgentList = Pick<MesosState, "agents" | "recovering"> & {
  /** The true totals of each agent id that hides reservations. */
  readonly hiding: ReadonlyMap<string, ResourceTotals>;
};

/** From `/master/slaves`. */
export function parseAgents(body: unknown, schedule: Schedule): AgentList {
  const { slaves, recovered_slaves } = Slaves.parse(body);
  const hiding = new Map<string, ResourceTotals>();
  const readHoldings = agentResourcesReader();
  const agents = slaves.map((entry, index): Agent => {
    const slave = checkPart(Slave, entry, ["slaves", index]);
    const { pools, hidesReservations, hiddenUse } = readHoldings(slave);
    if (hidesReservations) hiding.set(slave.id, { resources: slave.resources, used_resources: slave.used_resources });
    return {
      id: slave.id,
      hostname: slave.hostname,
      active: slave.active,
      deactivated: slave.deactivated ?? false,
      draining: slave.drain_info !== undefined,
      maintenance: schedule(slave.hostname, slave.pid),
      region: slave.domain?.fault_domain?.region.name,
      zone: slave.domain?.fault_domain?.zone.name,
      attributes: slave.attributes ?? {},
      pools,
      hidesReservations,
      hiddenUse,
      hasGpus: (slave.resources.gpus ?? 0) > 0,
    };
  });
  return { agents, recovering: recovered_slaves, hiding };
}

/** The agents, each with the pools from `GET_AGENTS` if those show a role that its own lack. Nothing if none does. */
export function revealed(list: AgentList, views: ReadonlyMap<string, View>): Agent[] | undefined {
  const agents = list.agents.map((agent) => {
    const [whole, view] = [list.hiding.get(agent.id), views.get(agent.id)];
    const holdings = whole && view && agentResourcesOf(view, whole);
    const showsMore = holdings?.pools.some(({ role }) => !agent.pools.some((pool) => pool.role === role));
    return showsMore ? { ...agent, ...holdings } : agent;
  });
  return agents.some((agent, index) => agent !== list.agents[index]) ? agents : undefined;
}
