import * as z from "zod";
import { OperationError } from "../common/errors.js";
import { printable } from "../common/text.js";
import { atLeast, type Version } from "../common/version.js";
import type { MarathonCall, WriteOutcome } from "../fleet/model/action.js";
import type { Request, WriteResult } from "../http/client.js";
import { Timestamp } from "./timestamp.js";

/** After an app's path, these name something else: deleting `/x/tasks` would kill every task of `/x`. */
const RESERVED_SEGMENTS = ["tasks", "restart", "versions"];
/** Calls that have succeeded if what they remove is already gone. */
const REMOVALS: readonly MarathonCall["kind"][] = ["cancel", "delete", "reset-delay"];
const MAX_REFUSAL_LENGTH = 1000;

const Accepted = z.object({ deploymentId: z.string() });
const Versioned = z.object({ version: Timestamp });
const Refusal = z.object({
  message: z.string(),
  details: z.array(z.object({ path: z.string(), errors: z.array(z.string()) })).catch([]),
  deployments: z.array(z.object({ id: z.string() })).catch([]),
});

export function requestFor(call: MarathonCall, version?: Version): Request {
  switch (call.kind) {
    case "put": {
      const path = `/v2/apps${appPath(call.app.id)}?partialUpdate=false&force=${call.force}`;
      return { method: "PUT", path, body: call.app };
    }
    case "scale": {
      // Marathon 1.10+ takes resourceLimits from the request alone, and restarts every task if they go missing.
      const body = { instances: call.instances, resourceLimits: call.running.resourceLimits ?? undefined };
      const path = `/v2/apps${appPath(call.running.id)}`;
      // Most standbys before 1.7 cannot forward a PATCH. This is the same update, and too bare to create an app.
      if (version && !atLeast(version, 1, 7)) {
        return { method: "PUT", path: `${path}?partialUpdate=true${call.force ? "&force=true" : ""}`, body };
      }
      return { method: "PATCH", path: `${path}${call.force ? "?force=true" : ""}`, body };
    }
    case "retire":
      return { method: "POST", path: "/v2/tasks/delete?scale=true", body: { ids: call.taskIds } };
    case "wipe":
      return { method: "POST", path: "/v2/tasks/delete?wipe=true", body: { ids: call.taskIds } };
    case "kill":
      return { method: "POST", path: "/v2/tasks/delete", body: { ids: call.taskIds } };
    case "cancel":
      // Without force this is a rollback, which kills healthy tasks.
      return { method: "DELETE", path: `/v2/deployments/${segment(call.deploymentId, call.deploymentId)}?force=true` };
    case "reset-delay":
      return { method: "DELETE", path: `/v2/queue${appPath(call.appId)}/delay` };
    case "delete":
      // Here alone force is the default, and it would cancel somebody else's deployment.
      return { method: "DELETE", path: `/v2/apps${appPath(call.appId)}?force=false` };
  }
}

/** An app's id as part of a URL's path. */
export function appPath(appId: string): string {
  const names = appId.replace(/^\//, "").split("/");
  if (names.length > 1 && RESERVED_SEGMENTS.includes(names.at(-1) ?? "")) throw unusableId(appId);
  return names.map((name) => `/${segment(name, appId)}`).join("");
}

/** No escaping keeps a dot segment from moving up the path. */
function segment(name: string, id: string): string {
  if (/^\.{0,2}$/.test(name)) throw unusableId(id);
  return encodeURIComponent(name);
}

function unusableId(id: string): OperationError {
  return new OperationError(`"${printable(id)}" cannot be used as an id: in Marathon's URLs it names something else`);
}

export function outcomeOf(call: MarathonCall, sent: WriteResult): WriteOutcome {
  if (sent.result !== "answered") return sent;
  const { response, problem } = sent;
  if (response.status < 300) {
    // A login page in front of Marathon also says 200.
    if (response.text !== "" && response.json === undefined) return { result: "unknown", message: problem };
    const deploymentId =
      Accepted.safeParse(response.json).data?.deploymentId ?? response.headers["marathon-deployment-id"];
    if (typeof deploymentId !== "string") return { result: "done" };
    return { result: "done", deploymentId, version: Versioned.safeParse(response.json).data?.version };
  }
  const refusal = Refusal.safeParse(response.json).data;
  // Only Marathon's own 404 says that a thing is gone; a proxy's does not.
  if (response.status === 404 && refusal && REMOVALS.includes(call.kind)) return { result: "done" };
  const result = response.status === 400 || response.status === 422 ? "invalid" : "refused";
  if (refusal === undefined || response.status === 401) return { result, message: problem };
  return {
    result,
    message: `Marathon answered ${response.status}: ${printable(reasonOf(refusal).slice(0, MAX_REFUSAL_LENGTH))}`,
  };
}

function reasonOf({ message, details, deployments }: z.infer<typeof Refusal>): string {
  // Marathon's own words for a lock advise forcing it, which can kill every task.
  if (deployments.length > 0) return `the app is locked by deployment ${deployments.map(({ id }) => id).join(", ")}`;
  const errors = details.map((detail) => `${detail.path}: ${detail.errors.join(", ")}`);
  return errors.length === 0 ? message : `${message} (${errors.join("; ")})`;
}
