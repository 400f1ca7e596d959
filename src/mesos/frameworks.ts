import * as z from "zod";
import { SECOND } from "../common/units.js";
import type { Framework, FrameworkTask } from "../fleet/model/cluster.js";

const MesosTask = z.object({
  id: z.string(),
  slave_id: z.string(),
  state: z.string(),
  statuses: z.array(z.object({ timestamp: z.number().optional() })).default([]),
});

const Frameworks = z.object({
  frameworks: z.array(
    z.object({
      id: z.string(),
      name: z.string(),
      active: z.boolean(),
      connected: z.boolean().optional(),
      tasks: z.array(MesosTask),
      unreachable_tasks: z.array(MesosTask).default([]),
      completed_tasks: z.array(MesosTask),
    }),
  ),
  completed_frameworks: z.array(z.object({ completed_tasks: z.array(z.unknown()).default([]) })).default([]),
});

const Ids = z.array(z.object({ id: z.string() }));
/** An agent's own state has the same two lists, but there "completed" means only that no executor is left on it. */
const FrameworkIds = z.object({ frameworks: Ids, completed_frameworks: Ids, master_hostname: z.never().optional() });

/** The frameworks of `/master/frameworks` that have not ended. `maxCompletedTasks` is the master's limit for each. */
export function parseFrameworks(body: unknown, maxCompletedTasks?: number): Framework[] {
  const { frameworks, completed_frameworks } = Frameworks.parse(body);
  // Where the limit is not known, any list may be full unless another is longer.
  const lengths = [...frameworks, ...completed_frameworks].map(({ completed_tasks }) => completed_tasks.length);
  const limit = maxCompletedTasks ?? Math.max(1, ...lengths);
  return frameworks.map((framework) => ({
    id: framework.id,
    name: framework.name,
    active: framework.active,
    connected: framework.connected ?? framework.active,
    tasks: [...framework.completed_tasks, ...framework.unreachable_tasks, ...framework.tasks].map(taskOf),
    historyTruncated: framework.completed_tasks.length >= limit,
  }));
}

/** A framework that is not listed may be alive: a new leader knows none at first, and ACLs hide others silently. */
export function listsAsEnded(body: unknown, frameworkId: string): boolean {
  const { frameworks, completed_frameworks } = FrameworkIds.parse(body);
  const isIt = ({ id }: { id: string }) => id === frameworkId;
  return completed_frameworks.some(isIt) && !frameworks.some(isIt);
}

function taskOf({ id, slave_id, state, statuses }: z.infer<typeof MesosTask>): FrameworkTask {
  const times = statuses.flatMap(({ timestamp }) => (timestamp === undefined ? [] : [Math.round(timestamp * SECOND)]));
  return { id, agentId: slave_id, mesosState: state, firstSeenAt: times[0], lastSeenAt: times.at(-1) };
}
