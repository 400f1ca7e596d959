import * as z from "zod";
import type { PortRange, Resources } from "../fleet/model/cluster.js";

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

const Labels = z.object({ labels: z.array(z.object({ key: z.string() })).optional() });

/** One entry of a `_full` list or of the v1 API. */
export const Resource = z.object({
  name: z.string(),
  scalar: z.object({ value: z.number() }).optional(),
  ranges: z.object({ range: z.array(z.object({ begin: z.number(), end: z.number() })).optional() }).optional(),
  role: z.string().optional(),
  reservation: z.object({ labels: Labels.optional() }).optional(),
  reservations: z.array(z.object({ role: z.string(), labels: Labels.optional() })).optional(),
  revocable: z.unknown().optional(),
  disk: z.object({ persistence: z.unknown().optional(), source: z.unknown().optional() }).optional(),
});
export type Resource = z.infer<typeof Resource>;

export const UNRESERVED = "*";
const SCALARS = ["cpus", "mem", "disk", "gpus"] as const;
type Scalar = (typeof SCALARS)[number];

/** The last reservation is the one in force. Before Mesos 1.4 there is only `role`. */
export function roleOf(resource: Resource): string {
  return resource.reservations?.at(-1)?.role ?? resource.role ?? UNRESERVED;
}

/** A persistent volume, or a disk other than the root one: no sandbox can be put there. */
export function isDedicatedDisk({ disk }: Resource): boolean {
  return disk?.persistence !== undefined || disk?.source !== undefined;
}

/** Marathon reserved it for one task with a persistent volume, and gives it to no other. */
export function isResident({ reservations, reservation }: Resource): boolean {
  const labels = (reservations?.at(-1) ?? reservation)?.labels?.labels;
  return labels?.some(({ key }) => key === "marathon_framework_id" || key === "marathon_task_id") ?? false;
}

/** Refined from another role's reservation. Marathon lacks the capability to be offered it. */
export function isRefined({ reservations }: Resource): boolean {
  return reservations !== undefined && reservations.length > 1;
}

export function fromSummary({ cpus, mem, disk, gpus = 0, ports = "" }: Summary): Resources {
  const numbers = ports.match(/\d+/g) ?? [];
  const ranges: PortRange[] = [];
  for (let at = 0; at < numbers.length; at += 2)
    ranges.push({ begin: Number(numbers[at]), end: Number(numbers[at + 1]) });
  return { cpus, mem, disk, gpus, ports: mergeRanges(ranges) };
}

export function sumFor(role: string, resources: readonly Resource[]): Resources {
  return sumOf(resources.filter((resource) => roleOf(resource) === role));
}

/** Revocable resources are lent out on top of an agent's totals, and do not count. */
export function sumOf(resources: readonly Resource[]): Resources {
  const sums = { cpus: 0, mem: 0, disk: 0, gpus: 0 };
  let ports: readonly PortRange[] = [];
  for (const resource of resources) {
    if (resource.revocable !== undefined) continue;
    const { name, scalar, ranges } = resource;
    if (name === "ports") ports = ports.concat(ranges?.range ?? []);
    if (name === "cpus" || name === "mem" || name === "disk" || name === "gpus") {
      sums[name] = (thousandths(sums[name]) + thousandths(scalar?.value ?? 0)) / 1000;
    }
  }
  return { cpus: sums.cpus, mem: sums.mem, disk: sums.disk, gpus: sums.gpus, ports: mergeRanges(ports) };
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

export function isEmpty(resources: Resources): boolean {
  return resources.ports.length === 0 && SCALARS.every((name) => resources[name] === 0);
}

export function plus(a: Resources, b: Resources): Resources {
  const sum = (name: Scalar) => (thousandths(a[name]) + thousandths(b[name])) / 1000;
  const ports = mergeRanges([...a.ports, ...b.ports]);
  return { cpus: sum("cpus"), mem: sum("mem"), disk: sum("disk"), gpus: sum("gpus"), ports };
}

/** No amount goes below zero. */
export function minus(a: Resources, b: Resources): Resources {
  const rest = (name: Scalar) => Math.max(0, thousandths(a[name]) - thousandths(b[name])) / 1000;
  const ports = b.ports.reduce(withoutRange, a.ports);
  return { cpus: rest("cpus"), mem: rest("mem"), disk: rest("disk"), gpus: rest("gpus"), ports };
}

function withoutRange(ranges: readonly PortRange[], gap: PortRange): readonly PortRange[] {
  const rest: PortRange[] = [];
  for (const { begin, end } of ranges) {
    if (begin < gap.begin) rest.push({ begin, end: Math.min(end, gap.begin - 1) });
    if (end > gap.end) rest.push({ begin: Math.max(begin, gap.end + 1), end });
  }
  return rest;
}

/** Mesos keeps three decimals; sums of doubles do not. */
function thousandths(value: number): number {
  return Math.round(value * 1000);
}

function mergeRanges(ranges: readonly PortRange[]): readonly PortRange[] {
  if (ranges.length < 2) return ranges;
  const result: PortRange[] = [];
  for (const range of ranges.toSorted((a, b) => a.begin - b.begin)) {
    const last = result.at(-1);
    if (last === undefined || range.begin > last.end + 1) result.push(range);
    else result[result.length - 1] = { begin: last.begin, end: Math.max(last.end, range.end) };
  }
  return result;
}
