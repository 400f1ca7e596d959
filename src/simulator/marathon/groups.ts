/** Top-level groups, as far as they decide their apps' role. */

import * as z from "zod";
import { json, type Reply } from "../http/message.js";
import { ApiError } from "./api-error.js";
import type { Core } from "./core.js";
import { bodyOf, type RequestContext } from "./request-context.js";
import { parse } from "./schema.js";

const NewGroup = z.object({ id: z.string().regex(/^\/[^/]+$/), enforceRole: z.boolean().optional() });

export const groupOf = (appId: string) => /^\/([^/]+)\//.exec(appId)?.[1];

export function enforcedRole({ groups, flags, profile }: Core, appId: string): string | undefined {
  const group = groupOf(appId);
  return profile.appRoles && group && (groups.get(group) ?? flags.newGroupEnforceRole) ? group : undefined;
}

export function getGroup({ marathon: { core }, id }: RequestContext): Reply {
  const enforceRole = core.groups.get(id.slice(1));
  if (enforceRole === undefined) throw new ApiError(404, `Group '${id}' does not exist`);
  return json(200, { id, enforceRole: core.profile.appRoles ? enforceRole : undefined });
}

export function createGroup(context: RequestContext): Reply {
  const { groups, flags } = context.marathon.core;
  const { id, enforceRole = flags.newGroupEnforceRole } = parse(NewGroup, bodyOf(context));
  if (groups.has(id.slice(1))) throw new ApiError(409, `Group ${id} is already created. Use PUT to change this group.`);
  groups.set(id.slice(1), enforceRole);
  return json(201, {});
}
