/** Turns failures into bans, and lets old ones lapse. */

import { counted, someOf } from "../../common/text.js";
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
  const { state, policy, now } = context;
  const { ailing, failures: kills } = inferHealthCheckKills(services, context);
  const seen = new Map<string, HostFailure[]>();
  for (const failure of [...services.flatMap((service) => hostFailuresOf(service, context)), ...kills]) {
    if (now - failure.at < policy.blacklist.window)
      seen.set(failure.hostname, [...(seen.get(failure.hostname) ?? []), failure]);
  }

  const inService = new Set(
    seen.size > 0 ? context.mesos?.agents.filter((agent) => agent.active).map(({ hostname }) => hostname) : [],
  );
  const hosts = new Map<string, HostRecord>();
  for (const hostname of new Set([...Object.keys(state.hosts), ...seen.keys(), ...ailing.keys()])) {
    const before = entryOf(state.hosts, hostname) ?? { failures: [] };
    const blamable = inService.has(hostname) && !activeBan(state.hosts, hostname, now);
    const failures = tally(before, { seen: seen.get(hostname) ?? [], blamable }, context);
    // Good behaviour for as long as the longest ban wipes the slate.
    const ban =
      before.ban && now - before.ban.until < Math.max(policy.blacklist.maxTimeout, policy.blacklist.window)
        ? before.ban
        : undefined;
    if (failures.length > 0 || ban || ailing.has(hostname))
      hosts.set(hostname, { failures, ban, ailing: ailing.get(hostname) });
  }

  const offenders = [...hosts].filter(([, record]) => countedFailures(record, context) >= policy.blacklist.maxFailures);
  if (offenders.length === 0 || context.incompleteObservation) return { hosts: Object.fromEntries(hosts), notices: [] };
  const size = fleetSize(services, context);
  const banned = [...hosts.values()].filter(({ ban }) => ban && now < ban.until).length;
  const room = Math.max(0, Math.max(1, Math.floor(size * policy.blacklist.maxShare + 1e-9)) - banned);
  for (const [hostname, record] of offenders.slice(0, room)) {
    hosts.set(hostname, { ...record, ban: banFor(record, seen.get(hostname)?.[0]?.cause, policy.blacklist, now) });
  }
  const spared = offenders.slice(room).map(([hostname]) => hostname);
  return { hosts: Object.fromEntries(hosts), notices: capNotice(spared, { failing: banned + offenders.length, size }) };
}

function tally(
  { failures }: HostRecord,
  { seen, blamable }: { seen: readonly HostFailure[]; blamable: boolean },
  { now, policy: { blacklist } }: PlanContext,
): HostRecord["failures"] {
  // A dead task can stay listed for longer than the window, and must not count anew.
  const kept = failures.filter(
    ({ key, at }) => now - at < blacklist.window || seen.some((failure) => failure.key === key),
  );
  for (const { key, at, counted } of seen) {
    if (!kept.some((failure) => failure.key === key)) kept.push({ key, at, counted: counted && blamable });
  }
  return kept
    .sort((a, b) => a.at - b.at)
    .filter((failure, index) => countLike(failure, kept.slice(index)) <= blacklist.maxFailures + 2);
}

function countLike(failure: Pick<HostFailure, "key">, failures: HostRecord["failures"]): number {
  return failures.filter((other) => isSameApp(failure, other)).length;
}

/** Each service is counted by itself, or one reboot of a host that runs two would blacklist it. */
function countedFailures({ failures, ban }: HostRecord, { now, policy }: PlanContext): number {
  const since = Math.max(now - policy.blacklist.window, ban?.until ?? 0);
  const recent = failures.filter(({ at, counted }) => counted && at > since);
  return Math.max(0, ...recent.map((failure) => countLike(failure, recent)));
}

function banFor({ ban }: HostRecord, cause: string | undefined, policy: BlacklistPolicy, now: number): Ban {
  const offences = (ban?.offences ?? 0) + 1;
  const length = Math.min(policy.maxTimeout, policy.timeout * 2 ** Math.min(offences - 1, 30));
  const reason = `${counted(policy.maxFailures, "failure")} within ${formatDuration(policy.window)}${cause ? `: ${cause}` : ""}`;
  return { since: now, until: now + length, reason, offences };
}

function fleetSize(services: readonly ServiceFleet[], { state, now }: PlanContext): number {
  const withTasks = services.flatMap(({ apps }) => apps.flatMap((app) => app.tasks.map(({ hostname }) => hostname)));
  const banned = Object.keys(state.hosts).filter((hostname) => activeBan(state.hosts, hostname, now));
  return new Set([...withTasks, ...banned]).size;
}

function capNotice(spared: readonly string[], { failing, size }: { failing: number; size: number }): Notice[] {
  if (spared.length === 0) return [];
  const fact = `the service keeps failing on ${someOf(spared)} too, but the blacklist is full`;
  const verdict =
    2 * failing > size
      ? `with ${failing} of ${size} agents failing, the descriptor or something that they share is at fault; fix that`
      : `with only ${failing} of ${size} failing, the agents are likely at fault; fix them, or raise blacklist.maxShare`;
  return [{ code: "blacklist-capped", message: `${fact}; ${verdict}` }];
}
