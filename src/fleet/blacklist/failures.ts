/** Finds the failures of shuffle services in one snapshot, from every source that shows them. */

import { createHash } from "node:crypto";
import { SECOND } from "../../common/units.js";
import { fingerprint } from "../../descriptor/drift.js";
import { maskSecrets } from "../../descriptor/secrets.js";
import type { App, Task, TaskEvent } from "../cluster.js";
import type { PlanContext } from "../context.js";
import type { AppMemory } from "../memory.js";
import { isOnTrial } from "../rollout/admission.js";

export type Failure = {
  readonly hostname: string;
  /** The same for every sighting of one task's failure. */
  readonly key: string;
  readonly at: number;
  /** False where a rollout or the agent's absence explains it. */
  readonly counted: boolean;
  readonly cause: string;
};

export type Service = { readonly apps: readonly App[]; readonly memory: AppMemory };

/** A service is never meant to exit, so finishing is failing too. */
const FAILED = /^TASK_(FAILED|ERROR|FINISHED)$/;

const CLOCK_MARGIN = 10 * SECOND;

/** Stands for the app, then the task. Short, since thousands of these must fit in one ZooKeeper node. */
function keyOf(taskId: string): string {
  const digest = (text: string) => createHash("sha256").update(text).digest("base64url");
  const app = taskId.replace(/\.[a-z-]*[0-9a-f-]{36}.*$/, "");
  return `${digest(app).slice(0, 3)}.${digest(taskId).slice(0, 8)}`;
}

export function ofSameApp(a: Pick<Failure, "key">, b: Pick<Failure, "key">): boolean {
  return a.key.split(".")[0] === b.key.split(".")[0];
}

export function failuresOf({ apps, memory }: Service, context: PlanContext): Failure[] {
  const serving = new Set(memory.rollout?.serving);
  const events = groupByApp(context.events);
  return apps.flatMap((app) => {
    const rolling = app.deployments.some(({ action }) => action === "restart");
    const suspect = isSuspect(app, memory);
    // While a host that had been serving is down on it too, the deadline is about to judge the definition.
    const accused = suspect && memory.rollout?.downSince !== undefined;
    const excused = ({ hostname, at, version, mesosState }: TaskEvent) =>
      accused ||
      (version ?? at) < app.configVersion ||
      (mesosState === "TASK_KILLED" && (rolling || app.instances === 0)) ||
      (serving.has(hostname) && (suspect || isOnTrial(app, at, context)));
    return sightings(app, events.get(app.id) ?? [], context).map((event) => ({
      hostname: event.hostname,
      key: keyOf(event.taskId),
      at: event.at,
      counted: !excused(event),
      cause: maskSecrets(event.message || (event.unhealthy ? "it failed its health check" : event.mesosState)).slice(
        0,
        120,
      ),
    }));
  });
}

/** The stored definition has worked nowhere and will be judged by the rollout's deadline, or has been rejected. */
function isSuspect(app: App, { rollout, good, rejected }: AppMemory): boolean {
  if (!rollout || !good) return false;
  if (rollout.fingerprint === fingerprint(good)) return rejected !== undefined && app.configVersion < rollout.startedAt;
  // A rollout that waits has not touched the app yet. The margin is for Marathon's clock.
  return app.configVersion > rollout.startedAt - CLOCK_MARGIN && (rollout.done === 0 || rejected !== undefined);
}

function sightings(app: App, events: readonly TaskEvent[], { now, silent }: PlanContext): TaskEvent[] {
  const polled = (task: Task, message = ""): TaskEvent => ({
    ...task,
    appId: app.id,
    taskId: task.id,
    message,
    at: now,
    unhealthy: task.healthy === false,
  });
  // Marathon records a kill as a failure only when its own health check ordered it.
  const last = app.lastFailure ? [{ ...app.lastFailure, unhealthy: true }] : [];
  const dead = app.tasks.filter((task) => task.state === "dead").map((task) => polled(task));
  const ended = [...events, ...last, ...dead].filter(
    ({ mesosState, unhealthy }) => FAILED.test(mesosState) || (mesosState === "TASK_KILLED" && unhealthy),
  );
  const frozen = silent.size > 0 ? app.tasks.filter(({ id }) => silent.has(id)) : [];
  return [...ended, ...frozen.map((task) => polled(task, silent.get(task.id)))];
}

function groupByApp(events: readonly TaskEvent[]): Map<string, TaskEvent[]> {
  const byApp = new Map<string, TaskEvent[]>();
  for (const event of events) byApp.get(event.appId)?.push(event) ?? byApp.set(event.appId, [event]);
  return byApp;
}

/**
 * Without the event stream, a kill by a Mesos health check shows only as a task that was failing and is gone.
 * Gives the tasks that are failing now, by hostname, and the failures among those that were.
 */
export function healthKills(services: readonly Service[], { memory, now }: PlanContext) {
  const ailing = new Map<string, string[]>();
  const wasAiling = Object.entries(memory.hosts).filter(([, record]) => record.ailing);
  const present = new Set<string>();
  let rolling = false;
  for (const { apps, memory } of services) {
    rolling ||=
      memory.rollout !== undefined || apps.some((app) => app.deployments.some(({ action }) => action === "restart"));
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
        (id): Failure => ({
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
