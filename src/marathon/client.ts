import * as z from "zod";
import { getErrorMessage, OperationError } from "../common/errors.js";
import { atLeast, type Version } from "../common/version.js";
import type { AppDefinition } from "../descriptor/types.js";
import type { MarathonCall, WriteOutcome } from "../fleet/model/action.js";
import type { App, Deployment, LaunchQueue, MarathonState, PastDefinition } from "../fleet/model/cluster.js";
import type { HttpClient, Request } from "../http/client.js";
import { pagesOf } from "../http/pages.js";
import { parseResponse, ServerVersion } from "../http/response.js";
import { type ListedApp, parseApps, parseVersion } from "./apps.js";
import { appPath, outcomeOf, requestFor } from "./calls.js";
import { parseDeployments } from "./deployments.js";
import { type DeclaredApp, EnforcedRoles } from "./groups.js";
import { withHistory } from "./history.js";
import { prefixesOf } from "./prefixes.js";
import { EMPTY_QUEUE, parseQueue } from "./queue.js";

const APPS = "/v2/apps?embed=apps.tasks&embed=apps.deployments&embed=apps.lastTaskFailure";

const Info = z.object({
  version: ServerVersion,
  frameworkId: z.string().nullish(),
  marathon_config: z.object({
    mesos_role: z.string().nullish(),
    features: z.array(z.string()).catch([]),
    maintenance_mode: z.boolean().nullish(),
    new_group_enforce_role: z.string().nullish(),
  }),
});

const DeploymentIds = z.array(z.object({ id: z.string() }));

type ObserveOptions = {
  /** Every wanted app's id starts with one of these. */
  readonly ids?: readonly string[];
  /** The earlier definitions that are known of an app. Nothing, if they do not matter. */
  readonly historyOf?: (app: App) => readonly PastDefinition[] | undefined;
  readonly declared?: readonly DeclaredApp[];
};

export class MarathonClient {
  readonly #http: HttpClient;
  readonly #enforcedRoles: EnforcedRoles;
  /** Marathon's version, as last observed. */
  #version?: Version;
  /** By app id: the definitions of the last observation. */
  #definitions = new Map<string, AppDefinition>();

  constructor(http: HttpClient) {
    this.#http = http;
    this.#enforcedRoles = new EnforcedRoles(http);
  }

  /**
   * Five requests, however many apps there are, and a few more if `ids` share no prefix. One more for each earlier
   * definition that a task runs and that `historyOf` does not give. For the `declared` apps, one for each new group.
   */
  async observe(wanted: (appId: string) => boolean, options: ObserveOptions = {}): Promise<MarathonState> {
    const { ids = [], historyOf, declared = [] } = options;
    const { version, frameworkId, marathon_config } = await this.#get("/v2/info", Info.parse);
    if (!atLeast(version, 1, 4)) {
      throw new OperationError(`Marathon ${version.major}.${version.minor} is too old; use Marathon 1.4 or later`);
    }
    this.#version = version;
    // An instance launched between two requests would be in neither or both, so the queue is read on each side.
    const before = await this.#get("/v2/queue?embed=lastUnusedOffers", (body) => parseQueue(body, wanted));
    const listed = await this.#listApps(wanted, ids);
    const locks = await this.#get("/v2/deployments", (body) => parseDeployments(body, wanted));
    const after = await this.#get("/v2/queue", (body) => parseQueue(body, wanted));
    const apps = listed.map((app) =>
      withQueueAndDeployments(app, locks.byApp.get(app.id), before.get(app.id), after.get(app.id)),
    );
    const byId = new Map(apps.map((app) => [app.id, app]));
    for (const app of apps) {
      const history = historyOf?.(app);
      if (history) byId.set(app.id, await withHistory(app, history, (version) => this.#readVersion(app.id, version)));
    }
    const { mesos_role, features, maintenance_mode, new_group_enforce_role } = marathon_config;
    const grouped = atLeast(version, 1, 9) ? declared : [];
    return {
      version,
      role: mesos_role ?? "*",
      ignoresMaintenance: !(maintenance_mode ?? (atLeast(version, 1, 7) || features.includes("maintenance_mode"))),
      asksForGpus: features.includes("gpu_resources"),
      enforcedRoles: await this.#enforcedRoles.find(grouped, apps, new_group_enforce_role?.toLowerCase() === "top"),
      frameworkId: frameworkId ?? undefined,
      apps: byId,
      deleting: new Set([...locks.byApp.keys()].filter((id) => !byId.has(id))),
      deploymentCount: locks.count,
    };
  }

  async write(call: MarathonCall): Promise<WriteOutcome> {
    let request: Request;
    try {
      request = requestFor(call, this.#version);
    } catch (error) {
      return { result: "invalid", message: getErrorMessage(error) };
    }
    const outcome = outcomeOf(call, await this.#http.write(request));
    const cancels = call.kind === "put" && call.cancelRoll && outcome.result === "done";
    if (!cancels || !outcome.deploymentId) return outcome;
    return this.#cancelRoll(outcome.deploymentId, outcome.version);
  }

  async #listApps(wanted: (appId: string) => boolean, ids: readonly string[]): Promise<ListedApp[]> {
    const listed = new Map<string, ListedApp>();
    for (const prefix of prefixesOf(ids)) {
      const path = prefix ? `${APPS}&${new URLSearchParams({ id: prefix })}` : APPS;
      const parse = (body: Buffer) => parseApps(pagesOf(body, "apps"), wanted, this.#definitions);
      for (const app of await this.#http.readLarge({ path }, parse)) listed.set(app.id, app);
    }
    this.#definitions = new Map([...listed].map(([id, { definition }]) => [id, definition]));
    return [...listed.values()];
  }

  /** Cancels the roll right after the PUT that started it, since Marathon stops an old task as soon as a new one is healthy. */
  async #cancelRoll(deploymentId: string, version?: number): Promise<WriteOutcome> {
    const running = await this.#get("/v2/deployments", DeploymentIds.parse).catch(() => undefined);
    if (running?.every(({ id }) => id !== deploymentId)) return { result: "done", deploymentId, version };
    const outcome = await this.write({ kind: "cancel", deploymentId });
    if (outcome.result === "done") return { result: "done", deploymentId, version };
    return { result: "unknown", message: `it was stored, but its roll may still run: ${outcome.message}`, version };
  }

  async #readVersion(appId: string, version: number): Promise<PastDefinition | undefined> {
    const path = `/v2/apps${appPath(appId)}/versions/${new Date(version).toISOString()}`;
    const response = await this.#http.read({ path }, [404]);
    return response.status === 404 ? undefined : parseResponse(response, parseVersion);
  }

  async #get<T>(path: string, parse: (body: unknown) => T): Promise<T> {
    return parseResponse(await this.#http.read({ path }), parse);
  }
}

function withQueueAndDeployments(
  app: ListedApp,
  listed: readonly Deployment[] = [],
  before: LaunchQueue = EMPTY_QUEUE,
  after: LaunchQueue = EMPTY_QUEUE,
): App {
  const { id, definition, instances, version, configVersion, tasks, lastFailure, deploymentIds } = app;
  // A deployment that ended between the two requests left only its id. It was a roll if it had old tasks to replace.
  const action = tasks.some((task) => (task.version ?? configVersion) < configVersion) ? "restart" : "scale";
  const ended = deploymentIds
    .filter((id) => !listed.some((deployment) => deployment.id === id))
    .map((id): Deployment => ({ id, version, action }));
  const started = listed.some(({ id }) => !deploymentIds.includes(id));
  return {
    id,
    definition,
    instances,
    version,
    configVersion,
    tasks,
    lastFailure,
    history: [],
    deployments: [...listed, ...ended],
    queue: { count: Math.max(before.count, after.count), delay: after.delay, declined: before.declined },
    inFlux: before.count !== after.count || started || ended.length > 0,
  };
}
