import { unescape as percentDecoded } from "node:querystring";
import { type Answer, errorPage, isAuthorised, json, type Reply, type Request, text, urlOf } from "../http/message.js";
import type { RecordedRequest } from "../record.js";
import * as apps from "./api-apps.js";
import { ApiError } from "./api-error.js";
import * as tasks from "./api-tasks.js";
import { createGroup, getGroup } from "./groups.js";
import type { Marathon } from "./marathon.js";
import { isPending } from "./model.js";
import { absoluteId } from "./normalise.js";
import { booleanParam, deploymentResponse, type RequestContext } from "./request-context.js";
import { deploymentView, queueViews } from "./views.js";

type Route = readonly [path: RegExp, methods: Readonly<Record<string, (context: RequestContext) => Reply>>];

const leaderOf = ({ addresses, leader }: Marathon) => addresses[leader];

function info({ marathon }: RequestContext): Reply {
  const { profile, role, flags, world } = marathon.core;
  const { hostname, port } = new URL(`http://${leaderOf(marathon)}`);
  return json(200, {
    name: "marathon",
    version: profile.version,
    buildref: "simulated",
    elected: true,
    leader: leaderOf(marathon),
    frameworkId: marathon.framework.id,
    marathon_config: {
      checkpoint: true,
      executor: "//cmd",
      features: flags.features,
      framework_name: "marathon",
      ha: true,
      hostname,
      mesos_role: role === "*" ? null : role,
      mesos_user: "root",
      maintenance_mode: flags.maintenanceMode,
      ...(profile.appRoles && { new_group_enforce_role: flags.newGroupEnforceRole ? "Top" : "Off" }),
      reconciliation_interval: world.timings.reconciliationInterval,
      scale_apps_interval: world.timings.scaleCheckInterval,
    },
    zookeeper_config: { zk_max_versions: 50 },
    http_config: { http_port: Number(port), https_port: 8443 },
  });
}

function cancelDeployment(context: RequestContext): Reply {
  const { deployments, appManager } = context.marathon;
  const deployment = deployments.running.get(context.item);
  if (!deployment) throw new ApiError(404, `DeploymentPlan ${context.item} does not exist`);
  if (!booleanParam(context, "force")) return deploymentResponse(appManager.rollBack(deployment, context.write));
  for (const appId of deployment.before.keys()) deployments.recordWrite(appId, context.write);
  deployments.cancel(deployment);
  return text(202, "");
}

function listQueue({ marathon: { core, launcher }, query }: RequestContext): Reply {
  const withOffers = query.getAll("embed").includes("lastUnusedOffers");
  const queue = [...launcher.statistics].flatMap(([appId, each]) => queueViews(core, appId, each, withOffers));
  return json(200, { queue });
}

/** Only the delay of the stored configuration is reset. */
function resetDelay({ marathon: { core, launcher }, id }: RequestContext): Reply {
  const spec = core.apps.get(id);
  if (!spec || !core.tracker.of(id).some(isPending)) {
    throw new ApiError(404, `Application ${id} not found in tasks queue.`);
  }
  core.backoff.reset(spec);
  launcher.requeue(id);
  return text(204, "");
}

function openEvents({ marathon, request, query }: RequestContext): Reply {
  if (!request.headers.accept?.includes("text/event-stream")) return errorPage(405, "Method Not Allowed");
  return marathon.core.events.open(query.getAll("event_type"));
}

const ping = ({ request }: RequestContext) =>
  request.headers.accept === "application/json" ? json(200, "pong") : text(200, "pong");

const ROUTES: readonly Route[] = [
  [/^\/ping$/, { GET: ping }],
  [/^\/v2\/info$/, { GET: info }],
  [/^\/v2\/leader$/, { GET: ({ marathon }) => json(200, { leader: leaderOf(marathon) }) }],
  [/^\/v2\/events$/, { GET: openEvents }],
  [/^\/v2\/apps$/, { GET: apps.listApps, POST: apps.createApp, PUT: apps.updateApps, PATCH: apps.updateApps }],
  [/^\/v2\/apps\/(?<id>.+)\/restart$/, { POST: apps.restartApp }],
  [/^\/v2\/apps\/(?<id>.+)\/tasks$/, { GET: tasks.listAppTasks, DELETE: tasks.killAppTasks }],
  [/^\/v2\/apps\/(?<id>.+)\/tasks\/(?<item>[^/]+)$/, { DELETE: tasks.killAppTask }],
  [/^\/v2\/apps\/(?<id>.+)\/versions$/, { GET: apps.listVersions }],
  [/^\/v2\/apps\/(?<id>.+)\/versions\/(?<item>[^/]+)$/, { GET: apps.getVersion }],
  [/^\/v2\/apps\/(?<id>.+)$/, { GET: apps.getApp, PUT: apps.updateApp, PATCH: apps.updateApp, DELETE: apps.deleteApp }],
  [/^\/v2\/groups$/, { POST: createGroup }],
  [/^\/v2\/groups\/(?<id>[^/]+)$/, { GET: getGroup }],
  [/^\/v2\/tasks$/, { GET: tasks.listTasks }],
  [/^\/v2\/tasks\/delete$/, { POST: tasks.killTasks }],
  [
    /^\/v2\/deployments$/,
    { GET: ({ marathon }) => json(200, [...marathon.deployments.running.values()].map(deploymentView)) },
  ],
  [/^\/v2\/deployments\/(?<item>[^/]+)$/, { DELETE: cancelDeployment }],
  [/^\/v2\/queue$/, { GET: listQueue }],
  [/^\/v2\/queue\/(?<id>.+)\/delay$/, { DELETE: resetDelay }],
];

function route(marathon: Marathon, request: Request, write: RecordedRequest): Reply {
  const { pathname, searchParams: query } = urlOf(request);
  const path = percentDecoded(pathname).replace(/\/$/, "");
  const [pattern, methods] = ROUTES.find(([candidate]) => candidate.test(path)) ?? [];
  if (!pattern || !methods) return json(500, { message: "URI not found" });
  const { id = "", item = "" } = pattern.exec(path)?.groups ?? {};
  try {
    const reply = methods[request.method]?.({ marathon, request, write, query, id: absoluteId(id), item });
    return reply ?? json(405, { message: "Method Not Allowed" });
  } catch (error) {
    if (error instanceof ApiError) return error.reply;
    throw error;
  }
}

/** The HTTP API of one Marathon node. A standby proxies everything but the event stream. */
export function serveMarathon(
  { marathon, node, credentials }: { marathon: Marathon; node: number; credentials: string | undefined },
  request: Request,
  write: RecordedRequest,
): Answer {
  const standby = node !== marathon.leader;
  const failure = (status: number, reason: string) =>
    request.headers.accept === "application/json" ? text(status, "") : errorPage(status, reason);
  if (!marathon.elected && !standby) return "refused";
  if (!isAuthorised(request, credentials)) {
    const reply = failure(401, "Unauthorized");
    return { ...reply, headers: { ...reply.headers, "www-authenticate": 'basic realm="null"' } };
  }
  if (!marathon.elected) return errorPage(502, "Could not determine the current leader");

  const leader = `http://${leaderOf(marathon)}`;
  if (standby && request.path.startsWith("/v2/events")) return text(302, "", { location: `${leader}${request.path}` });
  const bodyLost = standby && request.headers["transfer-encoding"] === "chunked";
  const reply = route(marathon, bodyLost ? { ...request, body: "" } : request, write);
  if (!marathon.elected) return "dropped";
  const headers = { ...reply.headers, "x-marathon-leader": leader };
  return { ...reply, headers: standby ? { ...headers, "x-marathon-via": `1.1 ${marathon.addresses[node]}` } : headers };
}
