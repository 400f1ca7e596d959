import type { AppSpec } from "../../descriptor/types.js";
import type { Agent, Pool, PortRange } from "../model/cluster.js";
import type { Reason } from "../model/report.js";
import { firstReservedRole } from "./roles.js";

type ResourceRequest = {
  readonly spec: AppSpec;
  readonly roles: readonly string[];
  /** What the fleet's own task holds on the agent, and would give back. */
  readonly ownTask?: AppSpec;
  /** Other fleets' tasks that are about to start there. */
  readonly planned: readonly AppSpec[];
};

const SCALARS = ["cpus", "mem", "disk", "gpus"] as const;

/** Why the task does not fit on the agent, if it does not. */
export function checkResources(agent: Agent, asked: ResourceRequest): Reason | undefined {
  // If the app states no role, do not advise a reservation for Marathon's own role, which on DC/OS is `slave_public`.
  const isRelevant = (role: string) => asked.spec.acceptedRoles || agent.pools.some((pool) => pool.role === role);
  const request = { ...asked, roles: asked.roles.filter(isRelevant) };
  const pools = agent.pools.filter((pool) => request.roles.includes(pool.role));
  return checkPortsOffered(pools, request) ?? checkScalars(pools, request) ?? checkPortsFree(pools, request);
}

function checkPortsOffered(pools: readonly Pool[], { spec, roles }: ResourceRequest): Reason | undefined {
  const offered = portsOf(pools, "total");
  const port = spec.fixedPorts.find((port) => !isInRanges(port, offered));
  if (port === undefined && countPorts(offered) >= spec.fixedPorts.length + spec.dynamicPorts) return undefined;
  const role = firstReservedRole(roles);
  const fact =
    port === undefined
      ? `too few ports are ${role ? `reserved for role ${role}` : "offered"}`
      : `port ${port} is not ${role ? `reserved for role ${role}` : "among its unreserved ports"}`;
  const fix = `add ${formatResource("ports", role)}${port === undefined ? "" : `:[${port}-${port}]`} to its --resources`;
  return { code: "port-missing", message: `${fact}; ${fix}` };
}

function checkScalars(pools: readonly Pool[], { spec, roles, ownTask, planned }: ResourceRequest): Reason | undefined {
  let inUse: Reason | undefined;
  for (const name of SCALARS) {
    const need = thousandths([spec[name]]);
    const total = thousandths(pools.map((pool) => pool.total[name]));
    const used = Math.max(0, thousandths(pools.map((pool) => pool.used[name])) - thousandths([ownTask?.[name] ?? 0]));
    const free = Math.max(0, total - used - thousandths(planned.map((other) => other[name])));
    if (need <= free) continue;
    const fact = `the task needs ${need / 1000} ${name}`;
    const fix = `raise ${formatResource(name, firstReservedRole(roles))} in its --resources`;
    if (need > total) {
      const message = `${fact}, and it has ${total / 1000} in role ${roles.join(" or ")}; ${fix}`;
      return { code: "insufficient-resources", message };
    }
    inUse ??= { code: "in-use", message: `${fact}, and other tasks leave ${free / 1000}; stop one, or ${fix}` };
  }
  return inUse;
}

function checkPortsFree(pools: readonly Pool[], { spec, ownTask, planned }: ResourceRequest): Reason | undefined {
  const used = portsOf(pools, "used");
  const isTaken = (port: number) =>
    (isInRanges(port, used) && !ownTask?.fixedPorts.includes(port)) ||
    planned.some((other) => other.fixedPorts.includes(port));
  const port = spec.fixedPorts.find(isTaken);
  if (port !== undefined) {
    return { code: "in-use", message: `another task holds port ${port}; stop it, or move this fleet to a free port` };
  }
  const portsNeededBy = (owner?: AppSpec) => (owner ? owner.fixedPorts.length + owner.dynamicPorts : 0);
  const needed = portsNeededBy(spec);
  const promised = planned.reduce((sum, other) => sum + portsNeededBy(other), 0);
  const free = countPorts(portsOf(pools, "total")) - countPorts(used) + portsNeededBy(ownTask);
  if (needed === 0 || free - promised >= needed) return undefined;
  return { code: "in-use", message: "other tasks hold all its ports; stop one, or add ports to its --resources" };
}

/** The worst case for the agent: all the use that an ACL hides comes out of its unreserved resources. */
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
  return agent.pools.some((pool) => ports.some((port) => isInRanges(port, pool.used.ports)));
}

/** The sum in thousandths. Mesos keeps three decimals, and floating point would turn an exact fit into a miss. */
function thousandths(amounts: readonly number[]): number {
  return amounts.reduce((sum, amount) => sum + Math.round(amount * 1000), 0);
}

/** A loop, since a rollout asks this of every host, and `flatMap` takes several times as long. */
function portsOf(pools: readonly Pool[], part: "total" | "used"): PortRange[] {
  const ranges: PortRange[] = [];
  for (const pool of pools) for (const range of pool[part].ports) ranges.push(range);
  return ranges;
}

function isInRanges(port: number, ranges: readonly PortRange[]): boolean {
  return ranges.some(({ begin, end }) => begin <= port && port <= end);
}

function countPorts(ranges: readonly PortRange[]): number {
  return ranges.reduce((sum, { begin, end }) => sum + end - begin + 1, 0);
}

function formatResource(name: string, role: string | undefined): string {
  return role ? `${name}(${role})` : name;
}
