import * as z from "zod";
import { json, type Reply } from "../http/message.js";
import { ApiError, noSuchApp, validationError } from "./api-error.js";
import type { DeploymentPlan } from "./deployments.js";
import { enforcedRole } from "./groups.js";
import { timestamp } from "./model.js";
import { absoluteId, normalise } from "./normalise.js";
import { bodyOf, booleanParam, deploymentResponse, type RequestContext, specOf } from "./request-context.js";
import { type Definition, parse, parseApp } from "./schema.js";
import { validate } from "./validate.js";
import { appView, definitionView } from "./views.js";

const Fields = z.record(z.string(), z.unknown());
type Fields = z.infer<typeof Fields>;

function parseAndValidate({ marathon }: RequestContext, fields: Fields, posted = false): Definition {
  const submitted = parseApp(fields);
  const role = submitted.role ?? enforcedRole(marathon.core, absoluteId(submitted.id));
  const app = normalise({ ...submitted, role }, marathon.core, posted);
  validate(submitted, app, marathon.core);
  return app;
}

function applyPartialUpdate(context: RequestContext, id: string, fields: Fields): Definition {
  const { core, appManager } = context.marathon;
  if (fields.version !== undefined) {
    if (Object.keys(fields).some((key) => key !== "id" && key !== "version")) {
      throw validationError([{ path: "/", errors: ["The 'version' field may only be combined with the 'id' field."] }]);
    }
    const earlier = appManager.versionsOf(id).find((spec) => timestamp(spec.version) === fields.version);
    if (!earlier) throw noSuchApp(id);
    return earlier.app;
  }
  const stored = core.apps.get(id)?.app;
  const superseded = {
    // An update that leaves the limits out loses them, even one of the count alone.
    resourceLimits: undefined,
    ...(fields.uris ? { fetch: undefined } : {}),
    ...(fields.ports ? { portDefinitions: undefined } : {}),
  };
  return parseAndValidate(context, { ...stored, ...superseded, ...fields, id });
}

function applyUpdate(context: RequestContext, id: string, fields: Fields): Definition {
  const patch = context.request.method === "PATCH";
  const app =
    patch || booleanParam(context, "partialUpdate", true)
      ? applyPartialUpdate(context, id, fields)
      : parseAndValidate(context, { ...fields, id });
  if (patch && !context.marathon.core.apps.has(app.id)) throw noSuchApp(app.id);
  return app;
}

function save(context: RequestContext, apps: readonly Definition[]): DeploymentPlan {
  const { core, appManager } = context.marathon;
  const changes = new Map(apps.map((app) => [app.id, app]));
  const plan = appManager.update({ apps: changes, force: booleanParam(context, "force"), write: context.write });
  for (const appDefinition of apps) {
    core.events.emit("api_post_event", () => ({ clientIp: "127.0.0.1", uri: context.request.path, appDefinition }));
  }
  return plan;
}

export function createApp(context: RequestContext): Reply {
  const app = parseAndValidate(context, parse(Fields, bodyOf(context)), true);
  if (context.marathon.core.apps.has(app.id)) throw new ApiError(409, `An app with id [${app.id}] already exists.`);
  const { id, version } = save(context, [app]);
  const counts = { tasksStaged: 0, tasksRunning: 0, tasksHealthy: 0, tasksUnhealthy: 0 };
  const tasks = context.marathon.core.profile.appRoles ? undefined : [];
  const body = { ...app, version: timestamp(version), ...counts, deployments: [{ id }], tasks };
  return json(201, body, { "marathon-deployment-id": id });
}

export function updateApp(context: RequestContext): Reply {
  const existed = context.marathon.core.apps.has(context.id);
  return deploymentResponse(
    save(context, [applyUpdate(context, context.id, parse(Fields, bodyOf(context)))]),
    existed ? 200 : 201,
  );
}

export function updateApps(context: RequestContext): Reply {
  const list = parse(z.array(z.looseObject({ id: z.string() })), bodyOf(context));
  const apps = list.map((fields) => applyUpdate(context, absoluteId(fields.id), fields));
  return deploymentResponse(save(context, apps));
}

export function deleteApp(context: RequestContext): Reply {
  const apps = new Map([[specOf(context).app.id, undefined]]);
  return deploymentResponse(
    context.marathon.appManager.update({ apps, force: booleanParam(context, "force", true), write: context.write }),
  );
}

export function restartApp(context: RequestContext): Reply {
  const apps = new Map([[context.id, specOf(context).app]]);
  return deploymentResponse(
    context.marathon.appManager.update({
      apps,
      force: booleanParam(context, "force"),
      write: context.write,
      restart: true,
    }),
  );
}

export const getApp = (context: RequestContext) =>
  json(200, { app: appView(context.marathon, specOf(context), () => true) });

/** Understands `key`, `key==value` and `key!=value`, joined by commas. */
function labelFilter(selector: string | null): (app: Definition) => boolean {
  const terms = (selector ? selector.split(",") : []).map((term) => {
    const [, key, operator, value] = /^([\w.-]+)(?:(==|!=)([\w.\\/-]+))?$/.exec(term.trim()) ?? [];
    if (!key) throw new ApiError(422, `Can not parse label selector ${selector}. DeclineReason: end of input expected`);
    return { key, operator, value: value?.replaceAll("\\", "") };
  });
  return ({ labels }) =>
    terms.every(
      ({ key, operator, value }) =>
        Object.hasOwn(labels, key) && (!operator || (labels[key] === value) === (operator === "==")),
    );
}

export function listApps({ marathon, query }: RequestContext): Reply {
  const embedded = query.getAll("embed").map((name) => name.replace(/^apps?\./, ""));
  const labelled = labelFilter(query.get("label"));
  const contains = (field: string, value = "") => value.toLowerCase().includes(query.get(field)?.toLowerCase() ?? "");
  const apps = [...marathon.core.apps.values()]
    .filter(({ app }) => contains("id", app.id) && contains("cmd", app.cmd) && labelled(app))
    .map((spec) => appView(marathon, spec, (name) => embedded.includes(name)));
  return json(200, { apps });
}

export function listVersions(context: RequestContext): Reply {
  const versions = context.marathon.appManager
    .versionsOf(specOf(context).app.id)
    .map((spec) => timestamp(spec.version));
  return json(200, { versions });
}

export function getVersion({ marathon, id, item }: RequestContext): Reply {
  const spec = marathon.appManager.versionsOf(id).find(({ version }) => version === Date.parse(item));
  if (!spec) throw new ApiError(404, `App '${id}' does not exist in version ${item}`);
  return json(200, definitionView(spec));
}
