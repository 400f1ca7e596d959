import { type Agent, allocatedOn, MASTER_REGION } from "../mesos/model.js";
import {
  isEmpty,
  type Range,
  type RoleResources,
  remainder,
  rounded,
  SCALARS,
  type Scalar,
  without,
} from "../mesos/resources.js";
import type { MarathonFlags } from "./profile.js";
import type { Definition } from "./schema.js";

/** In the order of the queue's summaries. */
export const DECLINE_REASONS = [
  "UnfulfilledRole",
  "UnfulfilledConstraint",
  "NoCorrespondingReservationFound",
  "AgentMaintenance",
  "InsufficientCpus",
  "InsufficientMemory",
  "InsufficientDisk",
  "InsufficientGpus",
  "InsufficientPorts",
  "DeclinedScarceResources",
] as const;
export type DeclineReason = (typeof DECLINE_REASONS)[number];

const SHORTAGES: Readonly<Record<Scalar, DeclineReason>> = {
  cpus: "InsufficientCpus",
  mem: "InsufficientMemory",
  disk: "InsufficientDisk",
  gpus: "InsufficientGpus",
};

export type Offer = { readonly agent: Agent; readonly role: string; readonly shares: readonly RoleResources[] };

export type Placement = { readonly allocated: readonly RoleResources[]; readonly ports: readonly number[] };

/** A role is offered what is free of its own reservation, its ancestors' and the unreserved rest. */
export function offerOf(agent: Agent, role: string): Offer {
  const held = allocatedOn(agent);
  const usable = agent.shares.filter((share) => share.role === "*" || `${role}/`.startsWith(`${share.role}/`));
  return { agent, role, shares: usable.map((share) => remainder(share, held)).filter((share) => !isEmpty(share)) };
}

/** 0 stands for any port. */
function wantedPorts({ portDefinitions, requirePorts, container }: Definition): number[] {
  if (portDefinitions) return portDefinitions.map(({ port }) => (requirePorts ? port : 0));
  return container?.portMappings?.flatMap(({ hostPort }) => hostPort ?? []) ?? [];
}

function takePorts(shares: readonly RoleResources[], wanted: readonly number[]): Placement | undefined {
  const free = shares.map(({ role, ports = [] }) => ({ role, ports }));
  const allocated: RoleResources[] = [];
  const ports: number[] = [];
  for (const want of wanted) {
    const suits = ([begin, end]: Range) => want === 0 || (begin <= want && want <= end);
    const source = free.find((share) => share.ports.some(suits));
    const port = want || source?.ports[0]?.[0];
    if (!source || !port) return undefined;
    source.ports = without(source.ports, [port, port]);
    allocated.push({ role: source.role, ports: [[port, port]] });
    ports.push(port);
  }
  return { allocated, ports };
}

function takeScalar(shares: readonly RoleResources[], name: Scalar, wanted: number): RoleResources[] | undefined {
  let missing = rounded(wanted);
  const allocated: RoleResources[] = [];
  for (const share of shares) {
    const taken = Math.min(missing, share[name] ?? 0);
    if (taken > 0) allocated.push({ role: share.role, [name]: taken });
    missing = rounded(missing - taken);
  }
  return missing > 0 ? undefined : allocated;
}

type MatchContext = { meetsConstraints: boolean; inMaintenance: boolean; flags: MarathonFlags };

/** What a task would take from the offer, or the reasons for declining it. */
export function match(app: Definition, offer: Offer, context: MatchContext): Placement | DeclineReason[] {
  const { meetsConstraints, inMaintenance, flags } = context;
  const defaults = { any: [offer.role, "*"], unreserved: ["*"], reserved: [offer.role] };
  const accepted = app.acceptedResourceRoles ?? defaults[flags.acceptedResourceRolesDefault];
  const shares = offer.shares.filter((share) => accepted.includes(share.role));
  const reasons: DeclineReason[] = [];
  if (shares.length === 0) reasons.push("UnfulfilledRole");
  if (!meetsConstraints || inMaintenance) reasons.push("UnfulfilledConstraint");
  if (inMaintenance) reasons.push("AgentMaintenance");
  const allocated = SCALARS.flatMap((name) => {
    const taken = takeScalar(shares, name, app[name]);
    if (!taken) reasons.push(SHORTAGES[name]);
    return taken ?? [];
  });
  const wastesGpus = app.gpus === 0 && offer.shares.some((share) => share.gpus);
  if (wastesGpus && (app.labels.GPU_SCHEDULING_BEHAVIOR ?? flags.gpuSchedulingBehavior) === "restricted") {
    reasons.push("DeclinedScarceResources");
  }
  const remote = (offer.agent.domain?.region ?? MASTER_REGION) !== MASTER_REGION;
  if (reasons.length > 0 || (remote && !app.constraints?.some(([field]) => field === "@region" || field === "@zone"))) {
    return reasons;
  }
  const placed = takePorts(shares, wantedPorts(app));
  return placed ? { allocated: [...allocated, ...placed.allocated], ports: placed.ports } : ["InsufficientPorts"];
}
