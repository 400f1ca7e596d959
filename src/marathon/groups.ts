import { z } from "zod";
import type { App } from "../fleet/model/cluster.js";
import type { HttpClient } from "../http/client.js";
import { parseResponse } from "../http/response.js";

/** A descriptor, and the top-level group that its apps are in. */
export type Declared = { readonly id: string; readonly fingerprint: string; readonly group?: string };

const Group = z.object({ enforceRole: z.boolean().nullish() });
/** The group is not there yet, or we may not see it. */
const UNKNOWN = [401, 403, 404];

/** Finds the top-level groups that force their name on their apps as a role, which Marathon has from 1.9 on. */
export class EnforcedRoles {
  readonly #http: HttpClient;
  /** By a descriptor's fingerprint: whether its group was last seen to enforce its role. */
  #known = new Map<string, boolean>();

  constructor(http: HttpClient) {
    this.#http = http;
  }

  /** A group is asked about only for a descriptor that has changed, or has no app that bears out the last response. */
  async of(declared: readonly Declared[], apps: readonly App[], byDefault: boolean): Promise<Set<string>> {
    const known = new Map<string, boolean>();
    const read = new Map<string, boolean>();
    const enforced = new Set<string>();
    for (const { id, fingerprint, group } of declared) {
      if (group === undefined) continue;
      const last = this.#known.get(fingerprint);
      const bearsOut = (app: App) =>
        app.id.startsWith(id) && app.id.startsWith(`/${group}/`) && (!last || app.definition.role === group);
      if (!read.has(group) && (last === undefined || !apps.some(bearsOut))) {
        read.set(group, (await this.#read(group)) ?? byDefault);
      }
      known.set(fingerprint, read.get(group) ?? last === true);
      if (known.get(fingerprint)) enforced.add(group);
    }
    this.#known = known;
    return enforced;
  }

  async #read(group: string): Promise<boolean | undefined> {
    // With no `embed`, the answer would hold every app of the group.
    const response = await this.#http.read(
      { path: `/v2/groups/${encodeURIComponent(group)}?embed=group.pods` },
      UNKNOWN,
    );
    return UNKNOWN.includes(response.status) ? undefined : parseResponse(response, Group.parse).enforceRole === true;
  }
}
