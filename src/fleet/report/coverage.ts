/** Sums up how well a fleet covers its hosts. */

import { ghostRule } from "../coverage/ghosts.js";
import type { App } from "../model/cluster.js";
import { type Decision, notice, type PlanContext } from "../model/context.js";
import type { AgentReport, Coverage, Notice, NoticeCode, Reason } from "../model/report.js";
import type { Rollout } from "../model/state.js";
import { type Host, isUp, liveTasksOn } from "../placement/hosts.js";
import { isOnTrial } from "../rollout/model.js";
import { reportAgent } from "./agents.js";

type PlannedFleet = {
  readonly hosts: readonly Host[];
  readonly notices: readonly Notice[];
  readonly rollout?: Rollout;
  /** By hostname: why its task has to stay on another definition. */
  readonly heldHosts?: ReadonlyMap<string, Reason>;
  appOn(hostname: string): App | undefined;
};

/** Notices that explain why no task is queued for a host. */
const BLOCKS_SCALE_UP = new Set<NoticeCode>([
  "locked",
  "write-unsettled",
  "write-failing",
  "count-would-restart",
  "role-unusable",
  "deployment-limit",
]);

export function reportCoverage(fleet: PlannedFleet, context: PlanContext): Omit<Coverage, "layout" | "spare"> {
  const { hosts, rollout } = fleet;
  const agents = reportAgents(fleet, context);
  const inState = (...states: string[]) => agents.filter(({ state }) => states.includes(state));
  const eligible = inState("covered", "starting", "uncovered").length;
  const isRestarting = ({ hostname, reason }: AgentReport) =>
    rollout && isOnTrial(rollout, hostname) && (reason?.code === "starting" || reason?.code === "waiting");
  return {
    total: agents.length - inState("leaving").length,
    eligible,
    covered: inState("covered").length,
    outdated: hosts.filter((host) => host.live[0]?.outdated).length,
    rollout: rollout && {
      done: Math.min(rollout.done, eligible),
      total: eligible,
      startedAt: rollout.startedAt,
      restarting: inState("starting", "uncovered").filter(isRestarting).length,
    },
    agents,
  };
}

function reportAgents(
  { hosts, notices, rollout, heldHosts, appOn }: PlannedFleet,
  context: PlanContext,
): AgentReport[] {
  const replacing = new Set(rollout && hosts.filter((host) => !isUp(host) && isOnTrial(rollout, host.hostname)));
  const blocker = notices.find(({ code }) => BLOCKS_SCALE_UP.has(code))?.message;
  const status = { context, appOn, heldHosts, replacing, blocker, ghost: ghostRule(liveTasksOn(hosts), context) };
  return hosts.map((host) => reportAgent(host, status)).filter((agent) => agent !== undefined);
}

export function checkAnyEligible(hosts: readonly Host[], context: PlanContext): Decision | undefined {
  if (context.incompleteObservation) return undefined;
  if (hosts.some((host) => !host.ineligibleReason || host.live.length > 0)) return undefined;
  const isInRole = ({ ineligibleReason: reason }: Host) => reason?.code !== "not-in-role" && reason?.code !== "gone";
  if (hosts.some(isInRole))
    return notice("no-eligible-agent", "no agent can take a task, for the reasons given with each");
  const fix = "reserve some in each agent's --resources, or give --role '*' to cover every agent";
  return notice("no-eligible-agent", `no agent reserves resources for role ${context.policy.role}; ${fix}`);
}
