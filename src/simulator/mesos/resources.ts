export const SCALARS = ["cpus", "mem", "disk", "gpus"] as const;
export type Scalar = (typeof SCALARS)[number];

/** Both ends included. */
export type Range = readonly [begin: number, end: number];

export type Resources = { readonly [name in Scalar]?: number } & { readonly ports?: readonly Range[] };

/** The resources of one role; `*` is unreserved. */
export type RoleResources = Resources & { readonly role: string; readonly dynamic?: boolean };

/** Mesos keeps three decimals. */
export const rounded = (value: number) => Math.round(value * 1000) / 1000;

export function sum(parts: readonly Resources[]): Required<Resources> {
  const total = (name: Scalar) => rounded(parts.reduce((amount, part) => amount + (part[name] ?? 0), 0));
  const ports = merged(parts.flatMap((part) => part.ports ?? []));
  return { disk: total("disk"), mem: total("mem"), gpus: total("gpus"), cpus: total("cpus"), ports };
}

export function remainder(share: RoleResources, held: readonly RoleResources[]): RoleResources {
  const same = held.filter((part) => part.role === share.role);
  if (same.length === 0) return share;
  const used = sum(same);
  const left = (name: Scalar) => Math.max(0, rounded((share[name] ?? 0) - used[name]));
  const ports = used.ports.reduce(without, share.ports ?? []);
  return { role: share.role, cpus: left("cpus"), mem: left("mem"), disk: left("disk"), gpus: left("gpus"), ports };
}

export const isEmpty = (amounts: Resources) => !amounts.ports?.length && SCALARS.every((name) => !amounts[name]);

export function without(ranges: readonly Range[], [from, to]: Range): readonly Range[] {
  return ranges
    .flatMap(([begin, end]): Range[] => [
      [begin, Math.min(end, from - 1)],
      [Math.max(begin, to + 1), end],
    ])
    .filter(([begin, end]) => begin <= end);
}

function merged(ranges: Range[]): Range[] {
  const result: [number, number][] = [];
  for (const [begin, end] of ranges.sort((a, b) => a[0] - b[0])) {
    const last = result.at(-1);
    if (last && begin <= last[1] + 1) last[1] = Math.max(last[1], end);
    else result.push([begin, end]);
  }
  return result;
}

export function covers(shares: readonly RoleResources[], held: readonly RoleResources[]): boolean {
  return held.every(({ role }) =>
    isEmpty(remainder({ ...sum(held.filter((part) => part.role === role)), role }, shares)),
  );
}
