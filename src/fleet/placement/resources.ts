import type { Traits } from "../../descriptor/types.js";
import type { Agent, Pool, PortRange } from "../model/cluster.js";
import type { Reason } from "../model/report.js";
import { firstReservedRole } from "./roles.js";

type Demand = {
  readonly traits: Traits;
  readonly roles: readonly string[];
  /** What the fleet's own task holds on the agent, and would give back. */
  readonly held?: Traits;
  /** Other fleets' tasks that are about to start there. */
  readonly claimed: readonly Traits[];
};

const SCALARS = ["cpus", "mem", "disk", "gpus"] as const;

/** Why the task does not fit on the agent, if it does not. */
export function checkResources(agent: Agent, asked: Demand): Reason | undefined {
  // An app that names no role is not to be advised to reserve for Marathon's, which on DC/OS is `slave_public`.
  const isRelevant = (role: string) => asked.traits.acceptedRoles || agent.pools.some((pool) => pool.role === role);
  const demand = { ...asked, roles: asked.roles.filter(isRelevant) };
  const pools = agent.pools.filter((pool) => demand.roles.includes(pool.role));
  return missingPort(pools, demand) ?? missingScalar(pools, demand) ?? portInUse(pools, demand);
}

function missingPort(pools: readonly Pool[], { traits, roles }: Demand): Reason | undefined {
  const offered = pools.flatMap((pool) => pool.total.ports);
  const port = traits.fixedPorts.find((port) => !within(port, offered));
  if (port === undefined && size(offered) >= traits.fixedPorts.length + traits.dynamicPorts) return undefined;
  const role = firstReservedRole(roles);
  const fact =
    port === undefined
      ? `too few ports are ${role ? `reserved for role ${role}` : "offered"}`
      : `port ${port} is not ${role ? `reserved for role ${role}` : "among its unreserved ports"}`;
  const fix = `add ${resource("ports", role)}${port === undefined ? "" : `:[${port}-${port}]`} to its --resources`;
  return { code: "port-missing", message: `${fact}; ${fix}` };
}

function missingScalar(pools: readonly Pool[], { traits, roles, held, claimed }: Demand): Reason | undefined {
  let inUse: Reason | undefined;
  for (const name of SCALARS) {
    const need = thousandths([traits[name]]);
    const total = thousandths(pools.map((pool) => pool.total[name]));
    const used = Math.max(0, thousandths(pools.map((pool) => pool.used[name])) - thousandths([held?.[name] ?? 0]));
    const free = Math.max(0, total - used - thousandths(claimed.map((other) => other[name])));
    if (need <= free) continue;
    const fact = `the task needs ${need / 1000} ${name}`;
    const fix = `raise ${resource(name, firstReservedRole(roles))} in its --resources`;
    if (need > total) {
      const message = `${fact}, and it has ${total / 1000} in role ${roles.join(" or ")}; ${fix}`;
      return { code: "insufficient-resources", message };
    }
    inUse ??= { code: "in-use", message: `${fact}, and other tasks leave ${free / 1000}; stop one, or ${fix}` };
  }
  return inUse;
}

function portInUse(pools: readonly Pool[], { traits, held, claimed }: Demand): Reason | undefined {
  const used = pools.flatMap((pool) => pool.used.ports);
  const taken = (port: number) =>
    (within(port, used) && !held?.fixedPorts.includes(port)) ||
    claimed.some((other) => other.fixedPorts.includes(port));
  const port = traits.fixedPorts.find(taken);
  if (port !== undefined) {
    return { code: "in-use", message: `another task holds port ${port}; stop it, or move this fleet to a free port` };
  }
  const count = (owner?: Traits) => (owner ? owner.fixedPorts.length + owner.dynamicPorts : 0);
  const free = size(pools.flatMap((pool) => pool.total.ports)) - size(used) + count(held);
  if (free - claimed.reduce((sum, other) => sum + count(other), 0) >= count(traits) || !count(traits)) return undefined;
  return { code: "in-use", message: "other tasks hold all its ports; stop one, or add ports to its --resources" };
}

/** The agent as it is if all the use that an ACL hides is of unreserved resources. */
export function withHiddenUse(agent: Agent): Agent {
  const { hiddenUse } = agent;
  if (!hiddenUse) return agent;
  const pools = agent.pools.map((pool) => {
    const sums = SCALARS.map((name) => [name, pool.used[name] + hiddenUse[name]] as const);
    return pool.role === "*" ? { ...pool, used: { ...pool.used, ...Object.fromEntries(sums) } } : pool;
  });
  return { ...agent, pools };
}

/** Whether Mesos shows any of these ports as allocated, in any role. */
export function usesAnyPort(agent: Agent, ports: readonly number[]): boolean {
  return agent.pools.some((pool) => ports.some((port) => within(port, pool.used.ports)));
}

/** Mesos keeps three decimals, and floating point would turn an exact fit into a miss. */
function thousandths(amounts: readonly number[]): number {
  return amounts.reduce((sum, amount) => sum + Math.round(amount * 1000), 0);
}

function within(port: number, ranges: readonly PortRange[]): boolean {
  return ranges.some(({ begin, end }) => begin <= port && port <= end);
}

function size(ranges: readonly PortRange[]): number {
  return ranges.reduce((sum, { begin, end }) => sum + end - begin + 1, 0);
}

function resource(name: string, role: string | undefined): string {
  return role ? `${name}(${role})` : name;
}
