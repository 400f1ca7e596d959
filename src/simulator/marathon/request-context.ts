import { json, parseJson, type Reply, type Request } from "../http/message.js";
import type { RecordedRequest } from "../record.js";
import { ApiError, noSuchApp } from "./api-error.js";
import type { DeploymentPlan } from "./deployments.js";
import type { Marathon } from "./marathon.js";
import { type RunSpec, timestamp } from "./model.js";

/** One request to the leader. */
export type RequestContext = {
  readonly marathon: Marathon;
  readonly request: Request;
  readonly write: RecordedRequest;
  readonly query: URLSearchParams;
  /** The app or deployment that the path names. */
  readonly id: string;
  /** The task or version that follows it. */
  readonly item: string;
};

export const booleanParam = ({ query }: RequestContext, name: string, fallback = false) =>
  query.has(name) ? query.get(name)?.toLowerCase() === "true" : fallback;

export function bodyOf({ request }: RequestContext): unknown {
  if (!(request.headers["content-type"] ?? "application/json").startsWith("application/json")) {
    throw new ApiError(415, "Unsupported Media Type");
  }
  if (!request.body) throw new ApiError(400, "Please specify data in JSON format", { details: "No content to map" });
  const body = parseJson(request.body);
  if (body === undefined) throw new ApiError(400, "Invalid JSON", { details: "Unexpected character" });
  return body;
}

export function specOf({ marathon, id }: RequestContext): RunSpec {
  const spec = marathon.core.apps.get(id);
  if (!spec) throw noSuchApp(id);
  return spec;
}

export const deploymentResponse = ({ id, version }: DeploymentPlan, status = 200): Reply =>
  json(status, { deploymentId: id, version: timestamp(version) }, { "marathon-deployment-id": id });
