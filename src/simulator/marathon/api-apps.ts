import { z } from "zod";
import { json, type Reply } from "../http/message.js";
import { bodyOf, type Call, deployed, flag, specOf } from "./call.js";
import type { Plan } from "./deployments.js";
import { enforcedRole } from "./groups.js";
import { timestamp } from "./model.js";
import { absolute, normalise } from "./normalise.js";
import { invalid, noSuchApp, Refusal } from "./refusal.js";
import { type Definition, parse, parseApp } from "./schema.js";
import { validate } from "./validate.js";
import { appView, definitionView } from "./views.js";

const Fields = z.record(z.string(), z.unknown());
type Fields = z.infer<typeof Fields>;

function accept({ marathon }: Call, fields: Fields, posted = false): Definition {
  const submitted = parseApp(fields);
  const role = submitted.role ?? enforcedRole(marathon.core, absolute(submitted.id));
  const app = normalise({ ...submitted, role }, marathon.core, posted);
  validate(submitted, app, marathon.core);
  return app;
}

function merged(call: Call, id: string, fields: Fields): Definition {
  const { core, store } = call.marathon;
  if (fields.version !== undefined) {
    if (Object.keys(fields).some((key) => key !== "id" && key !== "version")) {
      throw invalid([{ path: "/", errors: ["The 'version' field may only be combined with the 'id' field."] }]);
    }
    const earlier = store.versionsOf(id).find((spec) => timestamp(spec.version) === fields.version);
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
  return accept(call, { ...stored, ...superseded, ...fields, id });
}

function updated(call: Call, id: string, fields: Fields): Definition {
  const patch = call.request.method === "PATCH";
  const app = patch || flag(call, "partialUpdate", true) ? merged(call, id, fields) : accept(call, { ...fields, id });
  if (patch && !call.marathon.core.apps.has(app.id)) throw noSuchApp(app.id);
  return app;
}

function save(call: Call, apps: readonly Definition[]): Plan {
  const { core, store } = call.marathon;
  const changes = new Map(apps.map((app) => [app.id, app]));
  const plan = store.update({ apps: changes, force: flag(call, "force"), write: call.write });
  for (const appDefinition of apps) {
    core.events.emit("api_post_event", () => ({ clientIp: "127.0.0.1", uri: call.request.path, appDefinition }));
  }
  return plan;
}

export function createApp(call: Call): Reply {
  const app = accept(call, parse(Fields, bodyOf(call)), true);
  if (call.marathon.core.apps.has(app.id)) throw new Refusal(409, `An app with id [${app.id}] already exists.`);
  const { id, version } = save(call, [app]);
  const counts = { tasksStaged: 0, tasksRunning: 0, tasksHealthy: 0, tasksUnhealthy: 0 };
  const tasks = call.marathon.core.profile.appRoles ? undefined : [];
  const body = { ...app, version: timestamp(version), ...counts, deployments: [{ id }], tasks };
  return json(201, body, { "marathon-deployment-id": id });
}

export function updateApp(call: Call): Reply {
  const existed = call.marathon.core.apps.has(call.id);
  return deployed(save(call, [updated(call, call.id, parse(Fields, bodyOf(call)))]), existed ? 200 : 201);
}

export function updateApps(call: Call): Reply {
  const list = parse(z.array(z.looseObject({ id: z.string() })), bodyOf(call));
  const apps = list.map((fields) => updated(call, absolute(fields.id), fields));
  return deployed(save(call, apps));
}

export function deleteApp(call: Call): Reply {
  const apps = new Map([[specOf(call).app.id, undefined]]);
  return deployed(call.marathon.store.update({ apps, force: flag(call, "force", true), write: call.write }));
}

export function restartApp(call: Call): Reply {
  const apps = new Map([[call.id, specOf(call).app]]);
  return deployed(call.marathon.store.update({ apps, force: flag(call, "force"), write: call.write, restart: true }));
}

export const getApp = (call: Call) => json(200, { app: appView(call.marathon, specOf(call), () => true) });

/** Understands `key`, `key==value` and `key!=value`, joined by commas. */
function labelFilter(selector: string | null): (app: Definition) => boolean {
  const terms = (selector ? selector.split(",") : []).map((term) => {
    const [, key, operator, value] = /^([\w.-]+)(?:(==|!=)([\w.\\/-]+))?$/.exec(term.trim()) ?? [];
    if (!key) throw new Refusal(422, `Can not parse label selector ${selector}. Reason: end of input expected`);
    return { key, operator, value: value?.replaceAll("\\", "") };
  });
  return ({ labels }) =>
    terms.every(
      ({ key, operator, value }) =>
        Object.hasOwn(labels, key) && (!operator || (labels[key] === value) === (operator === "==")),
    );
}

export function listApps({ marathon, query }: Call): Reply {
  const embedded = query.getAll("embed").map((name) => name.replace(/^apps?\./, ""));
  const labelled = labelFilter(query.get("label"));
  const contains = (field: string, value = "") => value.toLowerCase().includes(query.get(field)?.toLowerCase() ?? "");
  const apps = [...marathon.core.apps.values()]
    .filter(({ app }) => contains("id", app.id) && contains("cmd", app.cmd) && labelled(app))
    .map((spec) => appView(marathon, spec, (name) => embedded.includes(name)));
  return json(200, { apps });
}

export function listVersions(call: Call): Reply {
  const versions = call.marathon.store.versionsOf(specOf(call).app.id).map((spec) => timestamp(spec.version));
  return json(200, { versions });
}

export function getVersion({ marathon, id, item }: Call): Reply {
  const spec = marathon.store.versionsOf(id).find(({ version }) => version === Date.parse(item));
  if (!spec) throw new Refusal(404, `App '${id}' does not exist in version ${item}`);
  return json(200, definitionView(spec));
}
