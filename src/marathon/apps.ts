import * as z from "zod";
import { jsonEquals } from "../descriptor/json.js";
import type { AppDefinition, Json } from "../descriptor/types.js";
import type { App, PastDefinition, Task } from "../fleet/model/cluster.js";
import { checkPart } from "../http/response.js";
import { TimestampText } from "./timestamp.js";

/** An app as `/v2/apps` lists it, before the queue and the deployments are known. */
export type ListedApp = Omit<App, "deployments" | "queue" | "inFlux" | "history"> & {
  readonly deploymentIds: readonly string[];
};

const READ_ONLY = new Set([
  "version",
  "versionInfo",
  "tasksStaged",
  "tasksRunning",
  "tasksHealthy",
  "tasksUnhealthy",
  "deployments",
  "tasks",
  "lastTaskFailure",
  "readinessCheckResults",
  "taskStats",
  "tasksStats",
]);

const STATES = {
  TASK_STAGING: "starting",
  TASK_STARTING: "starting",
  TASK_RUNNING: "running",
  TASK_KILLING: "killing",
  TASK_UNREACHABLE: "unreachable",
  TASK_LOST: "dead",
  TASK_FINISHED: "dead",
  TASK_FAILED: "dead",
  TASK_KILLED: "dead",
  TASK_ERROR: "dead",
  TASK_DROPPED: "dead",
  TASK_GONE: "dead",
  TASK_GONE_BY_OPERATOR: "dead",
  TASK_UNKNOWN: "dead",
} as const satisfies Record<string, Task["state"]>;

const HealthResult = z.object({
  alive: z.boolean(),
  consecutiveFailures: z.number().optional(),
  lastSuccess: z.string().nullish(),
  lastFailure: z.string().nullish(),
});
type HealthResult = z.infer<typeof HealthResult>;

const ListedTask = z.compile(
  z.object({
    id: z.string().min(1),
    host: z.string(),
    slaveId: z.string(),
    state: z.enum(Object.keys(STATES) as (keyof typeof STATES)[]),
    version: TimestampText.nullish(),
    stagedAt: TimestampText.nullish(),
    startedAt: TimestampText.nullish(),
    healthCheckResults: z.array(HealthResult.nullable()).nullish(),
  }),
);

const TaskFailure = z.object({
  taskId: z.string(),
  host: z.string(),
  state: z.string(),
  message: z.string().nullish(),
  timestamp: TimestampText,
  version: TimestampText.nullish(),
});

const Status = z.object({
  instances: z.int().nonnegative(),
  version: TimestampText,
  versionInfo: z.object({ lastConfigChangeAt: TimestampText }).nullish(),
  /** Each is checked as it is read, since the schema would copy all of them. */
  tasks: z.array(z.unknown()).optional(),
  tasksRunning: z.number().optional(),
  deployments: z.array(z.object({ id: z.string() })).optional(),
  lastTaskFailure: TaskFailure.nullish(),
});

/** Marathon 1.9+ leaves out an empty task list. Running tasks with no list mean that it was lost on the way. */
const CompleteStatus = z.compile(
  Status.refine(({ tasks, tasksRunning }) => tasks !== undefined || !tasksRunning, {
    path: ["tasks"],
    error: "missing, although tasks are running",
  }),
);

const AnyApp = z.compile(z.object({ id: z.string() }));
const AppsPage = z.object({ apps: z.array(z.unknown()) });

/**
 * The wanted apps in the pages of `/v2/apps`. Other teams' apps need only have an id. A definition that equals the one
 * in `previous` stays that object, so that what was worked out about it still applies.
 */
export function parseApps(
  pages: Iterable<unknown>,
  wanted: (appId: string) => boolean,
  previous?: ReadonlyMap<string, AppDefinition>,
): ListedApp[] {
  const apps: ListedApp[] = [];
  let index = 0;
  for (const page of pages) {
    for (const entry of AppsPage.parse(page).apps) {
      const path = ["apps", index++];
      const app = checkPart(AnyApp, entry, path);
      if (!wanted(app.id)) continue;
      const last = previous?.get(app.id);
      const definition = last && hasDefinition(app, last) ? last : definitionOf(app);
      apps.push(listedApp(definition, checkPart(CompleteStatus, app, path), path));
    }
  }
  return apps;
}

/** From `/v2/apps/{id}/versions/{version}`. */
export function parseVersion(body: unknown): PastDefinition {
  const { version, versionInfo } = Status.pick({ version: true, versionInfo: true }).parse(body);
  const [from, until] = [Date.parse(versionInfo?.lastConfigChangeAt ?? version), Date.parse(version)];
  return { from, until, definition: definitionOf(checkPart(AnyApp, body, [])) };
}

/** An app as Marathon sent it, with all its fields. */
type RawApp = Readonly<Record<string, Json>> & { readonly id: string };

function isDefinitionField(name: string): boolean {
  return !READ_ONLY.has(name) && name !== "__proto__";
}

function definitionOf(app: RawApp): AppDefinition {
  return { id: app.id, ...Object.fromEntries(Object.entries(app).filter(([name]) => isDefinitionField(name))) };
}

function hasDefinition(app: RawApp, definition: AppDefinition): boolean {
  for (const name in app) if (isDefinitionField(name) && !jsonEquals(app[name], definition[name])) return false;
  for (const name in definition) if (!Object.hasOwn(app, name)) return false;
  return true;
}

const timeOf = (text: string | null | undefined) => (text ? Date.parse(text) : undefined);

function listedApp(definition: AppDefinition, status: z.infer<typeof Status>, path: readonly PropertyKey[]): ListedApp {
  const { instances, version, versionInfo, tasks = [], deployments = [], lastTaskFailure: failure } = status;
  return {
    id: definition.id,
    definition,
    instances,
    version: Date.parse(version),
    configVersion: Date.parse(versionInfo?.lastConfigChangeAt ?? version),
    tasks: parseTasks(tasks, path),
    deploymentIds: deployments.map(({ id }) => id),
    lastFailure: failure
      ? {
          appId: definition.id,
          taskId: failure.taskId,
          hostname: failure.host,
          mesosState: failure.state,
          message: failure.message ?? "",
          at: Date.parse(failure.timestamp),
          version: timeOf(failure.version),
          // The only kill that Marathon records as a failure is its own, after a health check.
          unhealthy: failure.state === "TASK_KILLED",
        }
      : undefined,
  };
}

function parseTasks(entries: readonly unknown[], appPath: readonly PropertyKey[]): Task[] {
  // Without this map, a task that is listed twice would count as two, and would be stopped as its own duplicate.
  const byId = new Map<string, Task>();
  for (const [index, entry] of entries.entries()) {
    const task = taskOf(checkPart(ListedTask, entry, [...appPath, "tasks", index]));
    byId.set(task.id, task);
  }
  return [...byId.values()];
}

function taskOf(task: z.infer<typeof ListedTask>): Task {
  const stagedAt = timeOf(task.stagedAt);
  return {
    id: task.id,
    hostname: task.host,
    agentId: task.slaveId,
    state: STATES[task.state],
    mesosState: task.state,
    version: timeOf(task.version),
    stagedAt,
    startedAt: timeOf(task.startedAt),
    healthy: healthOf((task.healthCheckResults ?? []).filter((result) => !isInherited(result, stagedAt))),
  };
}

/** From 1.8 on, results belong to the instance, so a relaunched task is also listed with those of the one before it. */
function isInherited(result: HealthResult | null, stagedAt: number | undefined): boolean {
  const reportedAt = result?.alive ? result.lastSuccess : result?.lastFailure;
  return Boolean(reportedAt && stagedAt && Date.parse(reportedAt) < stagedAt);
}

function healthOf(results: readonly (HealthResult | null)[]): boolean | undefined {
  if (results.length === 0) return undefined;
  if (results.every((result) => result?.alive)) return true;
  // A check that has not reported yet is listed as not alive too, but with no failure.
  const failed = results.some(
    (result) => result?.alive === false && (result.lastFailure || result.consecutiveFailures !== 0),
  );
  return failed ? false : undefined;
}
