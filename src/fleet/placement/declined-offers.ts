/**
 * Marathon shows neither its default roles, its `--gpu_scheduling_behavior`, its `--draining_seconds` nor its plugins.
 * So an agent that might do is tried, and where Marathon keeps declining it, Marathon's reason stands. The instance
 * stays queued, and starts as soon as Marathon takes an offer.
 */

import { MINUTE } from "../../common/units.js";
import { traitsOf } from "../../descriptor/traits.js";
import { lastFailureOn } from "../coverage/task-failures.js";
import type { Comparer } from "../layouts/compare.js";
import type { App } from "../model/cluster.js";
import type { Reason } from "../model/report.js";
import { type AppState, entryOf } from "../model/state.js";
import { isOnTrial } from "../rollout/model.js";
import { type Host, isVacant } from "./hosts.js";

type Decline = NonNullable<AppState["declined"]>[string];

/** Until then, the offer may only have lacked what a stopping task or another framework's offer still held. */
const MIN_DECLINE_TIME = MINUTE;

type Fleet = { readonly state: AppState; readonly comparer: Comparer; appOn(hostname: string): App | undefined };

/** Gives the hosts with Marathon's refusals added, and what to remember of them. */
export function withDeclinedOffers(
  hosts: readonly Host[],
  { appOn, state, comparer }: Fleet,
  now: number,
): { hosts: Host[]; declined: AppState["declined"] } {
  const declined = new Map<string, Decline>();
  const judged = hosts.map((host) => {
    const { hostname } = host;
    // Where a rollout has stopped a task, a release that Marathon cannot place has failed.
    const app = isVacant(host) && !(state.rollout && isOnTrial(state.rollout, hostname)) && appOn(hostname);
    if (!app || !owesLaunch(app) || lastFailureOn(app, hostname)) return host;
    // What Marathon made of another definition says nothing about the descriptor.
    if (!comparer.matches(app.definition)) return host;
    const decline = declineOf(host, app, entryOf(state.declined ?? {}, hostname), now);
    if (!decline) return host;
    declined.set(hostname, decline);
    const ineligibleReason =
      certainReason(decline, host, app) ?? (isLasting(decline, now) && generalReason(decline, app));
    return ineligibleReason ? { ...host, ineligibleReason } : host;
  });
  return { hosts: judged, declined: declined.size > 0 ? Object.fromEntries(declined) : undefined };
}

function owesLaunch({ instances, tasks, queue }: App): boolean {
  return queue.count > 0 || instances > tasks.filter(({ state }) => state !== "dead").length;
}

function isLasting({ since }: Decline, now: number): boolean {
  return now - since >= MIN_DECLINE_TIME;
}

function declineOf({ hostname, agents }: Host, { queue }: App, known: Decline | undefined, now: number) {
  // Marathon looks at no offer during a delay, and forgets its reasons when its queue is emptied or its leader changes.
  const reasons = queue.delay === 0 ? queue.declined.get(hostname) : undefined;
  if (!reasons) return known && isLasting(known, now) ? known : undefined;
  // After a window has ended, Marathon takes up to two minutes to see the agent again.
  const awaitsWindow = agents.some(({ maintenance }) => maintenance && maintenance.start > now);
  if (reasons.includes("AgentMaintenance") && !awaitsWindow) return undefined;
  return { since: Math.min(known?.since ?? now, now), reasons };
}

/** The reasons that only a setting can cause, so that one declined offer is enough. */
function certainReason(decline: Decline, { agents }: Host, app: App): Reason | undefined {
  if (decline.reasons.includes("AgentMaintenance")) return WINDOW_AHEAD;
  if (decline.reasons.includes("DeclinedScarceResources")) return SCARCE_GPUS;
  const hasOneRole = agents.every(({ pools }) => pools.filter(({ total }) => total.cpus > 0).length === 1);
  const byDefault = !traitsOf(app.definition).acceptedRoles && decline.reasons.includes("UnfulfilledRole");
  return byDefault && hasOneRole ? generalReason(decline, app) : undefined;
}

function generalReason({ reasons }: Decline, app: App): Reason {
  const aboutResources = reasons.some((reason) => /^Insufficient|^UnfulfilledRole/.test(reason));
  const fix =
    aboutResources && !traitsOf(app.definition).acceptedRoles
      ? "state acceptedResourceRoles in the descriptor, since Marathon's default may leave a role out"
      : "compare the descriptor with the offer in Marathon's /v2/queue?embed=lastUnusedOffers";
  const why = reasons.join(", ") || "it gives no reason, as when a scheduler plugin objects";
  return { code: "declined", message: `Marathon keeps declining its offers (${why}); ${fix}` };
}

const WINDOW_AHEAD: Reason = {
  code: "maintenance",
  message: "its maintenance window is within Marathon's --draining_seconds, so Marathon declines its offers already",
};

const SCARCE_GPUS: Reason = {
  code: "gpu-agent",
  message:
    'Marathon keeps agents with GPUs for apps that use them; add the label "GPU_SCHEDULING_BEHAVIOR": "unrestricted"',
};
