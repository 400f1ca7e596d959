/**
 * Finds ghost tasks: Marathon lists them as running, but Mesos shows that they are gone. Marathon reconciles its tasks
 * with Mesos only every ten minutes.
 */

import { SECOND } from "../../common/units.js";
import { getAppSpec } from "../../descriptor/app-spec.js";
import type { Agent } from "../model/cluster.js";
import type { PlanContext } from "../model/context.js";
import type { Reason } from "../model/report.js";
import { usesAnyPort } from "../placement/resources.js";
import type { LiveTask } from "./health.js";

/** Mesos is read before Marathon, so it may not show a task that has only just started. */
const MIN_TASK_AGE = 30 * SECOND;

const FIX = "Marathon notices within its reconciliation interval, or at once if you kill the task there";

/** Returns a check that says why a task is a ghost, if it is one. All of `tasks` must run the same service. */
export function ghostRule(tasks: readonly LiveTask[], { mesos, incompleteObservation, now }: PlanContext) {
  if (!mesos || incompleteObservation) return () => undefined;
  const agents = new Map<string, Agent>();
  for (const agent of mesos.agents) agents.set(agent.id, agent);
  const fixedPortsOf = ({ definition }: LiveTask) => (definition ? getAppSpec(definition).fixedPorts : []);
  const holdsPort = (live: LiveTask, agent: Agent | undefined) =>
    agent !== undefined && usesAnyPort(agent, fixedPortsOf(live));
  // An ACL that hides used ports hides them on every agent, so a free port means something only if some use shows.
  const isPortUseVisible = tasks.some((live) => holdsPort(live, agents.get(live.task.agentId)));

  return (live: LiveTask): Reason | undefined => {
    const { id, agentId, startedAt = now } = live.task;
    const agent = agents.get(agentId);
    const ghost = (cause: string): Reason => ({
      code: "ghost",
      message: `Marathon still lists task ${id}, but ${cause}; ${FIX}`,
    });
    if (!agent) return ghost("Mesos no longer has the agent that ran it");
    const [port] = fixedPortsOf(live);
    if (!isPortUseVisible || port === undefined || now - startedAt < MIN_TASK_AGE || holdsPort(live, agent))
      return undefined;
    return ghost(`Mesos shows port ${port} as free there`);
  };
}
