import * as z from "zod";
import type { App } from "../fleet/model/cluster.js";
import type { HttpClient } from "../http/client.js";
import { parseResponse } from "../http/response.js";

/** A descriptor, and the top-level group that its apps are in. */
export type DeclaredApp = { readonly id: string; readonly fingerprint: string; readonly group?: string };

const Group = z.object({ enforceRole: z.boolean().nullish() });
/** The group is not there yet, or we may not see it. */
const NOT_VISIBLE = [401, 403, 404];

/** Finds the top-level groups that force their name on their apps as a role, which Marathon has from 1.9 on. */
export class EnforcedRoles {
  readonly #http: HttpClient;
  /** By a descriptor's fingerprint: whether its group was last seen to enforce its role. */
  #known = new Map<string, boolean>();

  constructor(http: HttpClient) {
    this.#http = http;
  }

  /** Reads a group only for a descriptor that has changed, or that has no app to confirm the last result. */
  async find(declared: readonly DeclaredApp[], apps: readonly App[], byDefault: boolean): Promise<Set<string>> {
    const known = new Map<string, boolean>();
    const readNow = new Map<string, boolean>();
    const enforced = new Set<string>();
    for (const { id, fingerprint, group } of declared) {
      if (group === undefined) continue;
      const last = this.#known.get(fingerprint);
      const confirmsLast = (app: App) =>
        app.id.startsWith(id) && app.id.startsWith(`/${group}/`) && (!last || app.definition.role === group);
      if (!readNow.has(group) && (last === undefined || !apps.some(confirmsLast))) {
        readNow.set(group, (await this.#readGroup(group)) ?? byDefault);
      }
      known.set(fingerprint, readNow.get(group) ?? last === true);
      if (known.get(fingerprint)) enforced.add(group);
    }
    this.#known = known;
    return enforced;
  }

  async #readGroup(group: string): Promise<boolean | undefined> {
    // With no `embed`, the response would hold every app of the group.
    const response = await this.#http.read(
      { path: `/v2/groups/${encodeURIComponent(group)}?embed=group.pods` },
      NOT_VISIBLE,
    );
    return NOT_VISIBLE.includes(response.status)
      ? undefined
      : parseResponse(response, Group.parse).enforceRole === true;
  }
}
