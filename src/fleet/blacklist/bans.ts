import { entryOf, type HostRecord, type Memory } from "../memory.js";
import type { BlacklistEntry } from "../report.js";

export type Ban = NonNullable<HostRecord["ban"]>;

export function activeBan(hosts: Memory["hosts"], hostname: string, now: number): Ban | undefined {
  const ban = entryOf(hosts, hostname)?.ban;
  return ban && now < ban.until ? ban : undefined;
}

export function blacklistOf({ hosts, quarantine }: Memory, now: number): BlacklistEntry[] {
  const held = new Set(Object.values(quarantine).flatMap(({ hostname, phase }) => (phase === "held" ? hostname : [])));
  return Object.keys(hosts)
    .sort()
    .flatMap((hostname) => {
      const ban = activeBan(hosts, hostname, now);
      if (!ban) return [];
      return { hostname, since: ban.since, until: ban.until, reason: ban.reason, quarantined: held.has(hostname) };
    });
}

/** A ban by hand is no offence, and does not lengthen the next. */
export function banByHand(memory: Memory, hostname: string, ban: Omit<Ban, "offences">): Memory {
  const record = entryOf(memory.hosts, hostname) ?? { failures: [] };
  const offences = record.ban?.offences ?? 0;
  return { ...memory, hosts: { ...memory.hosts, [hostname]: { ...record, ban: { ...ban, offences } } } };
}

/** The ended ban stays on record, so that the failures before it are not counted again. */
export function liftBan(memory: Memory, hostname: string, now: number): Memory {
  const record = entryOf(memory.hosts, hostname);
  const ban = activeBan(memory.hosts, hostname, now);
  if (!record || !ban) return memory;
  return { ...memory, hosts: { ...memory.hosts, [hostname]: { ...record, ban: { ...ban, until: now, offences: 0 } } } };
}
