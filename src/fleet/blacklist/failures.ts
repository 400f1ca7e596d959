/** Which failures of shuffle services count against their hosts. */

import { createHash } from "node:crypto";
import type { AppDefinition } from "../../descriptor/types.js";
import { failedTasks } from "../coverage/task-failures.js";
import { comparerFor } from "../layouts/compare.js";
import type { App, TaskEvent } from "../model/cluster.js";
import { definitionAt } from "../model/cluster.js";
import type { PlanContext } from "../model/context.js";
import type { AppState } from "../model/state.js";
import { isOnTrial, isWatching } from "../rollout/model.js";

export type HostFailure = {
  readonly hostname: string;
  /** The same for every sighting of one task's failure. */
  readonly key: string;
  readonly at: number;
  /** False where a rollout or the agent's absence explains it. */
  readonly counted: boolean;
  readonly cause: string;
};

export type ServiceFleet = { readonly apps: readonly App[]; readonly state: AppState };

/** Stands for the app, then the task. Short, since thousands of these must fit in one ZooKeeper node. */
function keyOf(taskId: string): string {
  const digest = (text: string) => createHash("sha256").update(text).digest("base64url");
  const app = taskId.replace(/\.[a-z-]*[0-9a-f-]{36}.*$/, "");
  return `${digest(app).slice(0, 3)}.${digest(taskId).slice(0, 8)}`;
}

export function isSameApp(a: Pick<HostFailure, "key">, b: Pick<HostFailure, "key">): boolean {
  return a.key.split(".")[0] === b.key.split(".")[0];
}

export function hostFailuresOf({ apps, state }: ServiceFleet, context: PlanContext): HostFailure[] {
  const blamesRelease = releaseRule(state, context);
  return failedTasks(apps, context).map(({ app, event }) => {
    const rolling = app.deployments.some(({ action }) => action === "restart");
    const stopped = event.mesosState === "TASK_KILLED" && (rolling || app.instances === 0);
    const cause = event.message || (event.unhealthy ? "it failed its health check" : event.mesosState);
    return {
      hostname: event.hostname,
      key: keyOf(event.taskId),
      at: event.at,
      counted: !stopped && !blamesRelease(app, event),
      cause: cause.slice(0, 120),
    };
  });
}

/** A failure that may have begun with a release is the rollout's to judge, and is not blamed on the agent. */
function releaseRule({ good, rollout, probation }: AppState, context: PlanContext) {
  const { policy, now } = context;
  const comparer = (descriptor?: AppDefinition) => descriptor && comparerFor(descriptor, context);
  const record = rollout ?? probation;
  const [lastGood, previous] = [comparer(good), comparer(record?.previous)];
  return (app: App, { hostname, version, at }: TaskEvent): boolean => {
    // A task that is listed as dead does not say what it ran.
    if (version === undefined && record) return true;
    if (record?.restart) return isWatching(record, policy.rollout, now) || isOnTrial(record, hostname);
    const definition = definitionAt(app, version);
    if (previous?.matches(definition)) return false;
    if (lastGood?.matches(definition)) {
      if (!record?.previous) return false;
      return isWatching(record, policy.rollout, now) || isOnTrial(record, hostname);
    }
    if ((version ?? at) < app.configVersion) return true;
    return rollout !== undefined && (good !== undefined || isWatching(rollout, policy.rollout, now));
  };
}

/**
 * Without the event stream, a kill by a Mesos health check shows only as a task that was failing and is gone.
 * Gives the tasks that are failing now, by hostname, and the failures among those that were.
 */
export function inferHealthCheckKills(services: readonly ServiceFleet[], { state, now }: PlanContext) {
  const ailing = new Map<string, string[]>();
  const wasAiling = Object.entries(state.hosts).filter(([, record]) => record.ailing);
  const present = new Set<string>();
  let rolling = false;
  for (const { apps, state } of services) {
    rolling ||=
      (state.rollout ?? state.probation) !== undefined ||
      apps.some((app) => app.deployments.some(({ action }) => action === "restart"));
    for (const { id, hostname, state, healthy } of apps.flatMap((app) => app.tasks)) {
      if (wasAiling.length > 0 && state !== "dead") present.add(id);
      if (healthy === false && (state === "running" || state === "killing")) {
        ailing.set(hostname, [...(ailing.get(hostname) ?? []), id]);
      }
    }
  }
  const failures = wasAiling.flatMap(([hostname, record]) =>
    (record.ailing ?? [])
      .filter((id) => !present.has(id))
      .map(
        (id): HostFailure => ({
          hostname,
          key: keyOf(id),
          at: now,
          counted: !rolling,
          cause: "it failed its health check",
        }),
      ),
  );
  return { ailing, failures };
}
