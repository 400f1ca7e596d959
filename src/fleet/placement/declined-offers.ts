/**
 * Marathon's API does not show its default roles, `--gpu_scheduling_behavior`, `--draining_seconds` or its plugins. So
 * every agent that might be eligible is tried, and one whose offers Marathon keeps declining is reported with
 * Marathon's reason. The instance stays queued, and starts as soon as Marathon accepts an offer.
 */

import { MINUTE } from "../../common/units.js";
import { getAppSpec } from "../../descriptor/app-spec.js";
import { lastFailureOn } from "../coverage/task-failures.js";
import type { Comparer } from "../layouts/compare.js";
import type { App } from "../model/cluster.js";
import type { Reason } from "../model/report.js";
import { type AppState, type Decline, entryOf } from "../model/state.js";
import { isOnTrial } from "../rollout/model.js";
import { type Host, isVacant } from "./hosts.js";

/** A shorter decline may only mean that a stopping task, or an offer to another framework, still held the resources. */
const MIN_DECLINE_TIME = MINUTE;

type FleetView = { readonly state: AppState; readonly comparer: Comparer; appOn(hostname: string): App | undefined };

/** Marks the hosts whose offers Marathon keeps declining as ineligible, and returns the declines to store. */
export function withDeclinedOffers(
  hosts: readonly Host[],
  { appOn, state, comparer }: FleetView,
  now: number,
): { hosts: Host[]; declined: AppState["declined"] } {
  const declined = new Map<string, Decline>();
  const updated = hosts.map((host) => {
    const { hostname } = host;
    const app = isVacant(host) && appOn(hostname);
    if (!app || !needsLaunch(app) || lastFailureOn(app, hostname)) return host;
    // Offers that were declined for another definition say nothing about the descriptor.
    if (!comparer.matches(app.definition)) return host;
    const decline = declineOf(host, app, entryOf(state.declined ?? {}, hostname), now);
    if (!decline) return host;
    declined.set(hostname, decline);
    // If a rollout has stopped the host's task, a decline means that the release has failed, and not the host.
    if (state.rollout && isOnTrial(state.rollout, hostname)) return host;
    const ineligibleReason =
      settingReason(decline, host, app) ?? (isPersistent(decline, now) && generalReason(decline, app));
    return ineligibleReason ? { ...host, ineligibleReason } : host;
  });
  return { hosts: updated, declined: declined.size > 0 ? Object.fromEntries(declined) : undefined };
}

function needsLaunch({ instances, tasks, queue }: App): boolean {
  return queue.count > 0 || instances > tasks.filter(({ state }) => state !== "dead").length;
}

function isPersistent({ since }: Decline, now: number): boolean {
  return now - since >= MIN_DECLINE_TIME;
}

function declineOf({ hostname, agents }: Host, { queue }: App, stored: Decline | undefined, now: number) {
  // Marathon considers no offers during a launch delay. It forgets its reasons when its queue empties or its leader
  // changes.
  const reasons = queue.delay === 0 ? queue.declined.get(hostname) : undefined;
  if (!reasons) return stored && isPersistent(stored, now) ? stored : undefined;
  // After a window has ended, Marathon takes up to two minutes to see the agent again.
  const hasUpcomingWindow = agents.some(({ maintenance }) => maintenance && maintenance.start > now);
  if (reasons.includes("AgentMaintenance") && !hasUpcomingWindow) return undefined;
  return { since: Math.min(stored?.since ?? now, now), reasons, queued: stored?.queued ?? queue.count };
}

/** Only a setting of Marathon's can cause these declines, so one declined offer is enough. */
function settingReason(decline: Decline, { agents }: Host, app: App): Reason | undefined {
  if (decline.reasons.includes("AgentMaintenance")) return UPCOMING_MAINTENANCE;
  if (decline.reasons.includes("DeclinedScarceResources")) return SCARCE_GPUS;
  const hasOneRole = agents.every(({ pools }) => pools.filter(({ total }) => total.cpus > 0).length === 1);
  const isDueToDefaultRoles = !getAppSpec(app.definition).acceptedRoles && decline.reasons.includes("UnfulfilledRole");
  return isDueToDefaultRoles && hasOneRole ? generalReason(decline, app) : undefined;
}

function generalReason({ reasons }: Decline, app: App): Reason {
  const isAboutResources = reasons.some((reason) => /^Insufficient|^UnfulfilledRole/.test(reason));
  const fix =
    isAboutResources && !getAppSpec(app.definition).acceptedRoles
      ? "state acceptedResourceRoles in the descriptor, since Marathon's default may leave a role out"
      : "compare the descriptor with the offer in Marathon's /v2/queue?embed=lastUnusedOffers";
  const why = reasons.join(", ") || "it gives no reason, as when a scheduler plugin objects";
  return { code: "declined", message: `Marathon keeps declining its offers (${why}); ${fix}` };
}

const UPCOMING_MAINTENANCE: Reason = {
  code: "maintenance",
  message: "its maintenance window is within Marathon's --draining_seconds, so Marathon declines its offers already",
};

const SCARCE_GPUS: Reason = {
  code: "gpu-agent",
  message:
    'Marathon keeps agents with GPUs for apps that use them; add the label "GPU_SCHEDULING_BEHAVIOR": "unrestricted"',
};
