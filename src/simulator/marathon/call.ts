import { json, parseJson, type Reply, type Request } from "../http/message.js";
import type { RecordedRequest } from "../record.js";
import type { Plan } from "./deployments.js";
import type { Marathon } from "./marathon.js";
import { type Spec, timestamp } from "./model.js";
import { noSuchApp, Refusal } from "./refusal.js";

/** One request to the leader. */
export type Call = {
  readonly marathon: Marathon;
  readonly request: Request;
  readonly write: RecordedRequest;
  readonly query: URLSearchParams;
  /** The app or deployment that the path names. */
  readonly id: string;
  /** The task or version that follows it. */
  readonly item: string;
};

export const flag = ({ query }: Call, name: string, fallback = false) =>
  query.has(name) ? query.get(name)?.toLowerCase() === "true" : fallback;

export function bodyOf({ request }: Call): unknown {
  if (!(request.headers["content-type"] ?? "application/json").startsWith("application/json")) {
    throw new Refusal(415, "Unsupported Media Type");
  }
  if (!request.body) throw new Refusal(400, "Please specify data in JSON format", { details: "No content to map" });
  const body = parseJson(request.body);
  if (body === undefined) throw new Refusal(400, "Invalid JSON", { details: "Unexpected character" });
  return body;
}

export function specOf({ marathon, id }: Call): Spec {
  const spec = marathon.core.apps.get(id);
  if (!spec) throw noSuchApp(id);
  return spec;
}

export const deployed = ({ id, version }: Plan, status = 200): Reply =>
  json(status, { deploymentId: id, version: timestamp(version) }, { "marathon-deployment-id": id });
