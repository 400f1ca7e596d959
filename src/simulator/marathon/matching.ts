import { type Agent, heldOn, MASTER_REGION } from "../mesos/model.js";
import {
  isEmpty,
  type Range,
  remainder,
  rounded,
  SCALARS,
  type Scalar,
  type Share,
  without,
} from "../mesos/resources.js";
import type { MarathonFlags } from "./profile.js";
import type { Definition } from "./schema.js";

/** In the order of the queue's summaries. */
export const REASONS = [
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
export type Reason = (typeof REASONS)[number];

const SHORTAGES: Readonly<Record<Scalar, Reason>> = {
  cpus: "InsufficientCpus",
  mem: "InsufficientMemory",
  disk: "InsufficientDisk",
  gpus: "InsufficientGpus",
};

export type Offer = { readonly agent: Agent; readonly role: string; readonly shares: readonly Share[] };

export type Placement = { readonly holds: readonly Share[]; readonly ports: readonly number[] };

/** A role is offered what is free of its own reservation, its ancestors' and the unreserved rest. */
export function offerOf(agent: Agent, role: string): Offer {
  const held = heldOn(agent);
  const usable = agent.shares.filter((share) => share.role === "*" || `${role}/`.startsWith(`${share.role}/`));
  return { agent, role, shares: usable.map((share) => remainder(share, held)).filter((share) => !isEmpty(share)) };
}

/** 0 stands for any port. */
function wantedPorts({ portDefinitions, requirePorts, container }: Definition): number[] {
  if (portDefinitions) return portDefinitions.map(({ port }) => (requirePorts ? port : 0));
  return container?.portMappings?.flatMap(({ hostPort }) => hostPort ?? []) ?? [];
}

function takePorts(shares: readonly Share[], wanted: readonly number[]): Placement | undefined {
  const free = shares.map(({ role, ports = [] }) => ({ role, ports }));
  const holds: Share[] = [];
  const ports: number[] = [];
  for (const want of wanted) {
    const suits = ([begin, end]: Range) => want === 0 || (begin <= want && want <= end);
    const source = free.find((share) => share.ports.some(suits));
    const port = want || source?.ports[0]?.[0];
    if (!source || !port) return undefined;
    source.ports = without(source.ports, [port, port]);
    holds.push({ role: source.role, ports: [[port, port]] });
    ports.push(port);
  }
  return { holds, ports };
}

function takeScalar(shares: readonly Share[], name: Scalar, wanted: number): Share[] | undefined {
  let missing = rounded(wanted);
  const holds: Share[] = [];
  for (const share of shares) {
    const taken = Math.min(missing, share[name] ?? 0);
    if (taken > 0) holds.push({ role: share.role, [name]: taken });
    missing = rounded(missing - taken);
  }
  return missing > 0 ? undefined : holds;
}

type Circumstances = { meetsConstraints: boolean; inMaintenance: boolean; flags: MarathonFlags };

/** What a task would take from the offer, or the reasons for declining it. */
export function match(app: Definition, offer: Offer, circumstances: Circumstances): Placement | Reason[] {
  const { meetsConstraints, inMaintenance, flags } = circumstances;
  const defaults = { any: [offer.role, "*"], unreserved: ["*"], reserved: [offer.role] };
  const accepted = app.acceptedResourceRoles ?? defaults[flags.acceptedResourceRolesDefault];
  const shares = offer.shares.filter((share) => accepted.includes(share.role));
  const reasons: Reason[] = [];
  if (shares.length === 0) reasons.push("UnfulfilledRole");
  if (!meetsConstraints || inMaintenance) reasons.push("UnfulfilledConstraint");
  if (inMaintenance) reasons.push("AgentMaintenance");
  const holds = SCALARS.flatMap((name) => {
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
  return placed ? { holds: [...holds, ...placed.holds], ports: placed.ports } : ["InsufficientPorts"];
}
