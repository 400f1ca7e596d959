import type { BlacklistEntry } from "../model/report.js";
import { entryOf, type HostRecord, type State } from "../model/state.js";

export type Ban = NonNullable<HostRecord["ban"]>;

export function activeBan(hosts: State["hosts"], hostname: string, now: number): Ban | undefined {
  const ban = entryOf(hosts, hostname)?.ban;
  return ban && now < ban.until ? ban : undefined;
}

export function blacklistEntries({ hosts, quarantine }: State, now: number): BlacklistEntry[] {
  const quarantined = new Set(
    Object.values(quarantine).flatMap(({ hostname, phase }) => (phase === "held" ? hostname : [])),
  );
  return Object.keys(hosts)
    .sort()
    .flatMap((hostname) => {
      const ban = activeBan(hosts, hostname, now);
      if (!ban) return [];
      return {
        hostname,
        since: ban.since,
        until: ban.until,
        reason: ban.reason,
        quarantined: quarantined.has(hostname),
      };
    });
}

/** A manual ban does not count as a repeated failure, so it does not make the next ban longer. */
export function banManually(state: State, hostname: string, ban: Omit<Ban, "offences">): State {
  const record = entryOf(state.hosts, hostname) ?? { failures: [] };
  const offences = record.ban?.offences ?? 0;
  return { ...state, hosts: { ...state.hosts, [hostname]: { ...record, ban: { ...ban, offences } } } };
}

/** The ended ban stays on record, so that the failures before it are not counted again. */
export function liftBan(state: State, hostname: string, now: number): State {
  const record = entryOf(state.hosts, hostname);
  const ban = activeBan(state.hosts, hostname, now);
  if (!record || !ban) return state;
  return { ...state, hosts: { ...state.hosts, [hostname]: { ...record, ban: { ...ban, until: now, offences: 0 } } } };
}
