/** Whether a release has passed its canary, or has failed. */

import { formatList } from "../../common/text.js";
import { formatDuration } from "../../common/units.js";
import { entryOf } from "../model/state.js";
import { type HostStatus, isOnProbation, probationTime, type RolloutInput } from "./model.js";

/** Undoing a release that is past its canary restarts many hosts, so one host's crash is not enough. */
const MAX_FAILED = { hosts: 2, share: 0.1 };

export function canaryPassed({ hosts, limits }: RolloutInput): boolean {
  return hosts.some(
    ({ updated, setAside }) => !setAside && updated?.condition === "up" && updated.age >= limits.canary,
  );
}

export function whyFailed(input: RolloutInput): string | undefined {
  const serving = new Set(input.rollout.serving);
  const counting = input.hosts.filter((host) => serving.has(host.hostname) && !host.setAside);
  const explain = (host: HostStatus | undefined, fallback: string) =>
    host && `its task on ${host.hostname} ${host.failure?.message ?? fallback}`;
  const crashed = input.proven ? undefined : counting.find((host) => host.failure || endedUnhealthy(host, input));
  const late = counting.find((host) => missedDeadline(host, input));
  return (
    explain(crashed, "ended after it had failed its health check") ??
    explain(late, `was not healthy within ${formatDuration(input.limits.deadline)}`) ??
    (input.proven ? failedOnSeveral(counting, input) : undefined)
  );
}

function endedUnhealthy({ hostname, updated }: HostStatus, { rollout }: RolloutInput): boolean {
  return updated?.condition !== "failing" && (rollout.failed ?? []).includes(hostname);
}

function missedDeadline({ hostname, updated }: HostStatus, input: RolloutInput): boolean {
  const { rollout, limits, now } = input;
  const waited = now - (entryOf(rollout.trial, hostname) ?? now);
  if (updated?.condition !== "up") return waited >= limits.deadline;
  // A canary that its health check keeps restarting is never down for long, and never passes.
  return !input.proven && waited >= probationTime(limits) && !canaryPassed(input);
}

function failedOnSeveral(counting: readonly HostStatus[], { rollout, limits, now }: RolloutInput): string | undefined {
  if (!isOnProbation(rollout, limits, now)) return undefined;
  const unhealthy = counting.flatMap(({ hostname, updated }) => (updated?.condition === "failing" ? hostname : []));
  const failed = [...new Set([...(rollout.failed ?? []), ...unhealthy])].sort();
  if (failed.length < Math.max(MAX_FAILED.hosts, MAX_FAILED.share * rollout.done)) return undefined;
  const example = counting.find((host) => host.failure)?.failure;
  return `it passed its canary, and then failed on ${formatList(failed)}${example ? `, where it ${example.message}` : ""}`;
}
