/** Bans the hosts where a service keeps failing, and forgets old failures and bans. */

import { formatList, pluralize } from "../../common/text.js";
import { formatDuration } from "../../common/units.js";
import type { PlanContext } from "../model/context.js";
import type { BlacklistPolicy } from "../model/policy.js";
import type { Notice } from "../model/report.js";
import { entryOf, type HostRecord, type State } from "../model/state.js";
import { activeBan, type Ban } from "./bans.js";
import { type HostFailure, hostFailuresOf, inferHealthCheckKills, isSameApp, type ServiceFleet } from "./failures.js";

export function updateBlacklist(
  services: readonly ServiceFleet[],
  context: PlanContext,
): { hosts: State["hosts"]; notices: Notice[] } {
  const { policy, now } = context;
  const { unhealthy, failures: kills } = inferHealthCheckKills(services, context);
  const seen = new Map<string, HostFailure[]>();
  for (const failure of [...services.flatMap((service) => hostFailuresOf(service, context)), ...kills]) {
    if (now - failure.at < policy.blacklist.window)
      seen.set(failure.hostname, [...(seen.get(failure.hostname) ?? []), failure]);
  }
  const hosts = updateRecords(seen, unhealthy, context);

  const failing = [...hosts].filter(([, record]) => countedFailures(record, context) >= policy.blacklist.maxFailures);
  if (failing.length === 0 || context.incompleteObservation) return { hosts: Object.fromEntries(hosts), notices: [] };
  const size = fleetSize(services, context);
  const banned = [...hosts.values()].filter(({ ban }) => ban && now < ban.until).length;
  const room = Math.max(0, Math.max(1, Math.floor(size * policy.blacklist.maxShare + 1e-9)) - banned);
  for (const [hostname, record] of failing.slice(0, room)) {
    hosts.set(hostname, { ...record, ban: nextBan(record, seen.get(hostname)?.[0]?.cause, policy.blacklist, now) });
  }
  const notBanned = failing.slice(room).map(([hostname]) => hostname);
  return {
    hosts: Object.fromEntries(hosts),
    notices: blacklistFullNotice(notBanned, { failing: banned + failing.length, size }),
  };
}

/** Adds what this pass has seen to each host's record, and drops the records that have nothing left in them. */
function updateRecords(
  seen: ReadonlyMap<string, readonly HostFailure[]>,
  unhealthy: ReadonlyMap<string, string[]>,
  context: PlanContext,
): Map<string, HostRecord> {
  const { state, policy, mesos, now } = context;
  const active = new Set(
    seen.size > 0 ? mesos?.agents.filter((agent) => agent.active).map(({ hostname }) => hostname) : [],
  );
  // An ended ban makes the next one longer, until the host has gone without one for this long.
  const banRetention = Math.max(policy.blacklist.maxTimeout, policy.blacklist.window);
  const hosts = new Map<string, HostRecord>();
  for (const hostname of new Set([...Object.keys(state.hosts), ...seen.keys(), ...unhealthy.keys()])) {
    const before = entryOf(state.hosts, hostname) ?? { failures: [] };
    const canBlameHost = active.has(hostname) && !activeBan(state.hosts, hostname, now);
    const failures = mergeFailures(before, { seen: seen.get(hostname) ?? [], canBlameHost }, context);
    const ban = before.ban && now - before.ban.until < banRetention ? before.ban : undefined;
    if (failures.length > 0 || ban || unhealthy.has(hostname))
      hosts.set(hostname, { failures, ban, ailing: unhealthy.get(hostname) });
  }
  return hosts;
}

function mergeFailures(
  { failures }: HostRecord,
  { seen, canBlameHost }: { seen: readonly HostFailure[]; canBlameHost: boolean },
  { now, policy: { blacklist } }: PlanContext,
): HostRecord["failures"] {
  // A dead task can stay listed for longer than the window, and must not be counted again.
  const kept = failures.filter(
    ({ key, at }) => now - at < blacklist.window || seen.some((failure) => failure.key === key),
  );
  for (const { key, at, counted } of seen) {
    if (!kept.some((failure) => failure.key === key)) kept.push({ key, at, counted: counted && canBlameHost });
  }
  // Only the latest few of each app are kept, so that the state stays small.
  return kept
    .sort((a, b) => a.at - b.at)
    .filter((failure, index) => countOfSameApp(failure, kept.slice(index)) <= blacklist.maxFailures + 2);
}

function countOfSameApp(failure: Pick<HostFailure, "key">, failures: HostRecord["failures"]): number {
  return failures.filter((other) => isSameApp(failure, other)).length;
}

/** Each service is counted by itself, or one reboot of a host that runs two would blacklist it. */
function countedFailures({ failures, ban }: HostRecord, { now, policy }: PlanContext): number {
  const since = Math.max(now - policy.blacklist.window, ban?.until ?? 0);
  const recent = failures.filter(({ at, counted }) => counted && at > since);
  return Math.max(0, ...recent.map((failure) => countOfSameApp(failure, recent)));
}

function nextBan({ ban }: HostRecord, cause: string | undefined, policy: BlacklistPolicy, now: number): Ban {
  const offences = (ban?.offences ?? 0) + 1;
  const duration = Math.min(policy.maxTimeout, policy.timeout * 2 ** Math.min(offences - 1, 30));
  const reason = `${pluralize(policy.maxFailures, "failure")} within ${formatDuration(policy.window)}${cause ? `: ${cause}` : ""}`;
  return { since: now, until: now + duration, reason, offences };
}

function fleetSize(services: readonly ServiceFleet[], { state, now }: PlanContext): number {
  const withTasks = services.flatMap(({ apps }) => apps.flatMap((app) => app.tasks.map(({ hostname }) => hostname)));
  const banned = Object.keys(state.hosts).filter((hostname) => activeBan(state.hosts, hostname, now));
  return new Set([...withTasks, ...banned]).size;
}

function blacklistFullNotice(
  notBanned: readonly string[],
  { failing, size }: { failing: number; size: number },
): Notice[] {
  if (notBanned.length === 0) return [];
  const fact = `the service keeps failing on ${formatList(notBanned)} too, but the blacklist is full`;
  const advice =
    2 * failing > size
      ? `with ${failing} of ${size} agents failing, the descriptor or something that they share is at fault; fix that`
      : `with only ${failing} of ${size} failing, the agents are likely at fault; fix them, or raise blacklist.maxShare`;
  return [{ code: "blacklist-capped", message: `${fact}; ${advice}` }];
}
