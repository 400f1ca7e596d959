import * as z from "zod";
import type { TaskEvent } from "../fleet/model/cluster.js";
import { Steps } from "./deployments.js";
import { Timestamp } from "./timestamp.js";

/** What one event tells: the apps that it concerns, if it names any, and what happened to a task. */
type ClusterChange = { readonly appIds: readonly string[]; readonly task?: TaskEvent };

const DEPLOYMENT_EVENTS = ["deployment_info", "deployment_success", "deployment_failed"] as const;

const Event = z.discriminatedUnion("eventType", [
  z.object({
    eventType: z.literal("status_update_event"),
    appId: z.string(),
    taskId: z.string(),
    taskStatus: z.string(),
    host: z.string(),
    message: z.string().nullish(),
    version: Timestamp.nullish(),
    timestamp: Timestamp,
  }),
  z.object({
    eventType: z.literal("instance_health_changed_event"),
    runSpecId: z.string(),
    instanceId: z.string(),
    healthy: z.boolean().nullish(),
  }),
  z.object({ eventType: z.literal("unhealthy_instance_kill_event"), appId: z.string(), taskId: z.string() }),
  z.object({ eventType: z.literal(DEPLOYMENT_EVENTS), plan: z.object({ steps: Steps }) }),
]);
const AnyEvent = z.object({ eventType: z.string() });

export const EVENT_TYPES: readonly string[] = Event.options.flatMap(({ shape }) => [...shape.eventType.values]);

/** Enough for two fleets of 10,000 to be unhealthy at once. */
const MAX_UNHEALTHY_TASKS = 20_000;
const MAX_ID_LENGTH = 512;
/** A status in one of these states is about a task that already exists. Any other status begins or ends a task. */
const ONGOING_STATES = ["TASK_RUNNING", "TASK_KILLING", "TASK_UNREACHABLE"];

/** Reads the events of one connection. A kill by a Mesos health check shows only in the events before it. */
export class EventReader {
  readonly #unhealthy = new Set<string>();

  /** Returns nothing for an event of another type. An event that cannot be read counts as a change in any app. */
  read(json: unknown): ClusterChange | undefined {
    const event = Event.safeParse(json).data;
    if (event === undefined) {
      const type = AnyEvent.safeParse(json).data?.eventType;
      return type === undefined || EVENT_TYPES.includes(type) ? { appIds: [] } : undefined;
    }
    switch (event.eventType) {
      case "status_update_event": {
        const { appId, taskId, taskStatus: mesosState, host: hostname, timestamp: at } = event;
        const unhealthy = mesosState === "TASK_KILLED" && this.#unhealthy.has(instanceOf(taskId));
        if (!ONGOING_STATES.includes(mesosState)) this.#unhealthy.delete(instanceOf(taskId));
        const [message, version] = [event.message ?? "", event.version ?? undefined];
        return { appIds: [appId], task: { appId, taskId, hostname, mesosState, message, at, version, unhealthy } };
      }
      case "instance_health_changed_event":
        if (event.healthy === false) this.#markUnhealthy(event.instanceId);
        if (event.healthy === true) this.#unhealthy.delete(instanceOf(event.instanceId));
        return { appIds: [event.runSpecId] };
      case "unhealthy_instance_kill_event":
        this.#markUnhealthy(event.taskId);
        return { appIds: [event.appId] };
      default: {
        const appIds = event.plan.steps.flatMap(({ actions }) => actions.flatMap(({ app }) => app ?? []));
        return { appIds: [...new Set(appIds)] };
      }
    }
  }

  #markUnhealthy(id: string): void {
    if (id.length <= MAX_ID_LENGTH) this.#unhealthy.add(instanceOf(id));
    const [oldest] = this.#unhealthy;
    if (oldest !== undefined && this.#unhealthy.size > MAX_UNHEALTHY_TASKS) this.#unhealthy.delete(oldest);
  }
}

/**
 * What a task's id and its instance's id have in common. Up to Marathon 1.7 they are `app.uuid` and
 * `app.marathon-uuid`; from 1.8 on, `app.instance-uuid._app.1` and `app.instance-uuid`.
 */
function instanceOf(id: string): string {
  return id.replace(/\._app\.\d+$/, "").replace(/\.(?:marathon|instance)-(?=[^.]*$)/, ".");
}
