import * as z from "zod";
import { SECOND } from "../common/units.js";
import type { LaunchQueue } from "../fleet/model/cluster.js";
import { parsePart } from "../http/response.js";

export const EMPTY_QUEUE: LaunchQueue = { count: 0, delay: 0, declined: new Map() };

/** A pod's entry has no `app`. */
const Queue = z.object({ queue: z.array(z.looseObject({ app: z.object({ id: z.string() }).nullish() })) });

const Entry = z.object({
  count: z.int().nonnegative(),
  delay: z.object({ timeLeftSeconds: z.number().default(0), overdue: z.boolean().default(false) }).nullish(),
  lastUnusedOffers: z
    .array(z.object({ offer: z.object({ hostname: z.string() }), reason: z.array(z.string()).default([]) }))
    .nullish(),
});

/** The wanted apps of `/v2/queue`, by id. */
export function parseQueue(body: unknown, wanted: (appId: string) => boolean): Map<string, LaunchQueue> {
  const queues = new Map<string, LaunchQueue>();
  for (const [index, entry] of Queue.parse(body).queue.entries()) {
    if (!entry.app || !wanted(entry.app.id)) continue;
    // An app whose role was changed has an entry for each role.
    queues.set(
      entry.app.id,
      withEntry(queues.get(entry.app.id) ?? EMPTY_QUEUE, parsePart(Entry, entry, ["queue", index])),
    );
  }
  return queues;
}

function withEntry(queue: LaunchQueue, { count, delay, lastUnusedOffers }: z.infer<typeof Entry>): LaunchQueue {
  const declined = new Map(queue.declined);
  for (const { offer, reason } of lastUnusedOffers ?? []) {
    declined.set(offer.hostname, [...new Set([...(declined.get(offer.hostname) ?? []), ...reason])]);
  }
  const timeLeft = delay && !delay.overdue ? delay.timeLeftSeconds * SECOND : 0;
  return { count: queue.count + count, delay: Math.max(queue.delay, timeLeft), declined };
}
