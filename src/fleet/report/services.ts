/** Where Spark can find a shuffle service, whichever app runs it. */

import { formatList } from "../../common/text.js";
import { getAppSpec } from "../../descriptor/app-spec.js";
import { mayBeShuffleService, shufflePortOf } from "../apps/kinds.js";
import { isLive, type LiveTask, liveTasksOf } from "../coverage/health.js";
import { appsInAnyLayout } from "../layouts/layouts.js";
import type { FrameworkHistory } from "../model/cluster.js";
import { type Decision, type DesiredApp, notice, type PlanContext, type Snapshot } from "../model/context.js";
import type { Notice } from "../model/report.js";
import { exclusionRule } from "../placement/eligibility.js";
import { executorHosts } from "./drivers.js";

type ServiceTask = LiveTask & { readonly port: number };

/** The working tasks of every shuffle service that is declared now or was before. */
export function serviceTasks(
  { descriptors, state, marathon, policy, unanswered }: Snapshot,
  now: number,
): ServiceTask[] {
  const ids = new Set([...descriptors.map(({ app }) => app.id), ...Object.keys(state.apps)]);
  return [...ids].flatMap((id) =>
    appsInAnyLayout(id, marathon)
      .flatMap((app) => liveTasksOf(app, { now, unanswered }))
      .flatMap((live) => {
        const port = shufflePortOf(id, live.definition ?? live.app.definition, policy);
        return port !== undefined && live.condition === "up" ? { ...live, port } : [];
      }),
  );
}

/** Names the agents that a shuffle service leaves out because it is synced as written, and not as a fleet. */
export function checkUnservedAgents({ id, target, policy }: DesiredApp, context: PlanContext): Decision | undefined {
  const port = shufflePortOf(id, target, context.policy);
  if (port === undefined || !context.mesos) return undefined;
  const served = new Set(
    serviceTasks(context, context.now).flatMap((each) => (each.port === port ? each.task.hostname : [])),
  );
  const checkExclusion = exclusionRule({ ...getAppSpec(target), constraints: [] }, context);
  const unserved = context.mesos.agents.filter(
    (agent) => agent.active && !served.has(agent.hostname) && !checkExclusion(agent),
  );
  if (unserved.length === 0) return undefined;
  const fact = `Spark finds no service on port ${port} of ${formatList(unserved.map(({ hostname }) => hostname))}`;
  if (policy.fleet === false) return notice("risk", `${fact}, since the config says that this app is not a fleet`);
  return notice(
    "unserved-agents",
    `${fact}, since this app is not a fleet; give it the constraint ["hostname", "UNIQUE"]`,
  );
}

/** Names the agents where Spark runs and finds no service at all, such as one that was started without its reservation. */
export function checkUnservedExecutors(history: FrameworkHistory, snapshot: Snapshot, now: number): Notice[] {
  const { descriptors, mesos, marathon, policy } = snapshot;
  const unrecognised = descriptors.filter(({ app }) => mayBeShuffleService(app, policy));
  if (unrecognised.length === 0 && !descriptors.some(({ app }) => shufflePortOf(app.id, app, policy))) return [];
  const tasks = [
    ...serviceTasks(snapshot, now).map(({ task }) => task),
    ...unrecognised.flatMap(({ app }) => appsInAnyLayout(app.id, marathon)).flatMap((app) => app.tasks.filter(isLive)),
  ];
  const served = new Set(tasks.map(({ hostname }) => hostname));
  const unserved = executorHosts(history, mesos?.agents ?? [], marathon.frameworkId).filter(
    (host) => !served.has(host),
  );
  if (unserved.length === 0) return [];
  const fact = `Spark has executors on ${formatList(unserved, 20)}, where no shuffle service works`;
  const fix = `reserve resources for role ${policy.role} there, or keep Spark off with the port guard or spark.mesos.constraints`;
  return [{ code: "unserved-agents", message: `${fact}; ${fix}` }];
}
