/** Which failures of shuffle services count against their hosts. */

import { createHash } from "node:crypto";
import type { AppDefinition } from "../../descriptor/types.js";
import { failedTasks } from "../coverage/task-failures.js";
import { comparerFor } from "../layouts/compare.js";
import type { App, TaskEvent } from "../model/cluster.js";
import { definitionAt } from "../model/cluster.js";
import type { PlanContext } from "../model/context.js";
import type { AppState, Rollout } from "../model/state.js";
import { isOnProbation, isOnTrial } from "../rollout/model.js";

export type HostFailure = {
  readonly hostname: string;
  /** Identifies the task, so that a failure that several passes or sources show is counted once. */
  readonly key: string;
  readonly at: number;
  /** False if a rollout or the agent's absence explains the failure. */
  readonly counted: boolean;
  readonly cause: string;
};

type Releases = Pick<AppState, "good" | "rollout" | "probation">;

export type ServiceFleet = { readonly apps: readonly App[]; readonly state: Releases };

/** A hash of the app's id and one of the task's. It is short, since thousands must fit in one ZooKeeper node. */
function failureKeyOf(taskId: string): string {
  const digest = (text: string) => createHash("sha256").update(text).digest("base64url");
  const app = taskId.replace(/\.[a-z-]*[0-9a-f-]{36}.*$/, "");
  return `${digest(app).slice(0, 3)}.${digest(taskId).slice(0, 8)}`;
}

export function isSameApp(a: Pick<HostFailure, "key">, b: Pick<HostFailure, "key">): boolean {
  return a.key.split(".")[0] === b.key.split(".")[0];
}

function isRestarting({ deployments }: App): boolean {
  return deployments.some(({ action }) => action === "restart");
}

export function hostFailuresOf({ apps, state }: ServiceFleet, context: PlanContext): HostFailure[] {
  const mayBeReleaseFault = releaseFaultRule(state, context);
  return failedTasks(apps, context).map(({ app, event }) => {
    const stoppedOnPurpose = event.mesosState === "TASK_KILLED" && (isRestarting(app) || app.instances === 0);
    const cause = event.message || (event.unhealthy ? "it failed its health check" : event.mesosState);
    return {
      hostname: event.hostname,
      key: failureKeyOf(event.taskId),
      at: event.at,
      counted: !stoppedOnPurpose && !mayBeReleaseFault(app, event),
      cause: cause.slice(0, 120),
    };
  });
}

/** Tells whether a release may have caused a failure. The rollout deals with those, and the agent is not blamed. */
function releaseFaultRule({ good, rollout, probation }: Releases, context: PlanContext) {
  const { policy, now } = context;
  const comparer = (descriptor?: AppDefinition) => descriptor && comparerFor(descriptor, context);
  const latest = rollout ?? probation;
  const [lastGood, previous] = [comparer(good), comparer(latest?.previous)];
  const isWatchedOn = (record: Rollout, hostname: string) =>
    isOnProbation(record, policy.rollout, now) || isOnTrial(record, hostname);
  return (app: App, { hostname, version, at }: TaskEvent): boolean => {
    // Marathon does not say which version a dead task ran.
    if (version === undefined && latest) return true;
    if (latest?.restart) return isWatchedOn(latest, hostname);
    const definition = definitionAt(app, version);
    if (previous?.matches(definition)) return false;
    if (lastGood?.matches(definition)) return latest?.previous !== undefined && isWatchedOn(latest, hostname);
    if ((version ?? at) < app.configVersion) return true;
    return rollout !== undefined && (good !== undefined || isOnProbation(rollout, policy.rollout, now));
  };
}

/**
 * Without the event stream, a kill by a Mesos health check shows only as a task that was unhealthy and is now gone.
 * Returns those failures, and the tasks that are unhealthy now, by hostname, for the next pass to compare with.
 */
export function inferHealthCheckKills(services: readonly ServiceFleet[], { state, now }: PlanContext) {
  const unhealthy = new Map<string, string[]>();
  const previouslyUnhealthy = Object.entries(state.hosts).filter(([, record]) => record.ailing);
  const present = new Set<string>();
  let rolling = false;
  for (const { apps, state } of services) {
    rolling ||= (state.rollout ?? state.probation) !== undefined || apps.some(isRestarting);
    for (const { id, hostname, state, healthy } of apps.flatMap((app) => app.tasks)) {
      if (previouslyUnhealthy.length > 0 && state !== "dead") present.add(id);
      if (healthy === false && (state === "running" || state === "killing")) {
        unhealthy.set(hostname, [...(unhealthy.get(hostname) ?? []), id]);
      }
    }
  }
  const failures = previouslyUnhealthy.flatMap(([hostname, record]) =>
    (record.ailing ?? [])
      .filter((id) => !present.has(id))
      .map(
        (id): HostFailure => ({
          hostname,
          key: failureKeyOf(id),
          at: now,
          counted: !rolling,
          cause: "it failed its health check",
        }),
      ),
  );
  return { unhealthy, failures };
}
