import { z } from "zod";
import type { Pool, PortRange, Resources } from "../fleet/cluster.js";

/** Totals by name, as in `reserved_resources`. Ports read `[7337-7339, 31000-32000]`. */
export const Summary = z.object({
  cpus: z.number(),
  mem: z.number(),
  disk: z.number(),
  gpus: z.number().optional(),
  ports: z
    .string()
    .regex(/^\[(\d+-\d+(, ?\d+-\d+)*)?\]$/, "expected port ranges")
    .optional(),
});
export type Summary = z.infer<typeof Summary>;

/** One entry of a `_full` list or of the v1 API. */
export const Resource = z.object({
  name: z.string(),
  scalar: z.object({ value: z.number() }).optional(),
  ranges: z.object({ range: z.array(z.object({ begin: z.number(), end: z.number() })).optional() }).optional(),
  role: z.string().optional(),
  reservations: z.array(z.object({ role: z.string() })).optional(),
  revocable: z.unknown().optional(),
  disk: z.object({ persistence: z.unknown().optional(), source: z.unknown().optional() }).optional(),
});
export type Resource = z.infer<typeof Resource>;

export const UNRESERVED = "*";
const SCALARS = ["cpus", "mem", "disk", "gpus"] as const;

/** The last reservation is the one in force. Before Mesos 1.4 there is only `role`. */
export function roleOf(resource: Resource): string {
  return resource.reservations?.at(-1)?.role ?? resource.role ?? UNRESERVED;
}

/** A persistent volume, or a disk other than the root one: no sandbox can be put there. */
export function isDedicatedDisk({ disk }: Resource): boolean {
  return disk?.persistence !== undefined || disk?.source !== undefined;
}

export function fromSummary({ cpus, mem, disk, gpus = 0, ports = "" }: Summary): Resources {
  const ranges = [...ports.matchAll(/(\d+)-(\d+)/g)].map(([, begin, end]) => ({
    begin: Number(begin),
    end: Number(end),
  }));
  return { cpus, mem, disk, gpus, ports: merged(ranges) };
}

/** What `resources` hold for one role. Revocable ones are lent out on top of an agent's totals, and do not count. */
export function sumFor(role: string, resources: readonly Resource[]): Resources {
  const sums = { cpus: 0, mem: 0, disk: 0, gpus: 0 };
  let ports: readonly PortRange[] = [];
  for (const resource of resources) {
    if (resource.revocable !== undefined || roleOf(resource) !== role) continue;
    const { name, scalar, ranges } = resource;
    if (name === "ports") ports = ports.concat(ranges?.range ?? []);
    if (name === "cpus" || name === "mem" || name === "disk" || name === "gpus") {
      sums[name] = (thousandths(sums[name]) + thousandths(scalar?.value ?? 0)) / 1000;
    }
  }
  return { cpus: sums.cpus, mem: sums.mem, disk: sums.disk, gpus: sums.gpus, ports: merged(ports) };
}

export function sameResources(a: Resources, b: Resources): boolean {
  const samePorts = ({ begin, end }: PortRange, index: number) =>
    begin === b.ports[index]?.begin && end === b.ports[index]?.end;
  return (
    a.cpus === b.cpus &&
    a.mem === b.mem &&
    a.disk === b.disk &&
    a.gpus === b.gpus &&
    a.ports.length === b.ports.length &&
    a.ports.every(samePorts)
  );
}

/** Whether an agent's totals hold more than the pools that we are shown. */
export function exceeds(whole: Resources, pools: readonly Pool[]): boolean {
  const hidden = (amount: (resources: Resources) => number) =>
    amount(whole) > pools.reduce((sum, { total }) => sum + amount(total), 0);
  return (
    SCALARS.some((name) => hidden((resources) => thousandths(resources[name]))) ||
    hidden(({ ports }) => ports.reduce((count, { begin, end }) => count + end - begin + 1, 0))
  );
}

/** Mesos keeps three decimals; sums of doubles do not. */
function thousandths(value: number): number {
  return Math.round(value * 1000);
}

function merged(ranges: readonly PortRange[]): readonly PortRange[] {
  if (ranges.length < 2) return ranges;
  const result: PortRange[] = [];
  for (const range of ranges.toSorted((a, b) => a.begin - b.begin)) {
    const last = result.at(-1);
    if (last === undefined || range.begin > last.end + 1) result.push(range);
    else result[result.length - 1] = { begin: last.begin, end: Math.max(last.end, range.end) };
  }
  return result;
}
