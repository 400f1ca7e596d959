import type { Clock } from "../common/clock.js";
import { getErrorMessage } from "../common/errors.js";
import { SECOND } from "../common/units.js";
import type { TaskEvent } from "../fleet/model/cluster.js";
import { tryParseJson } from "../http/body.js";
import type { HttpClient } from "../http/client.js";
import { EVENT_TYPES, EventReader } from "./event-reader.js";
import { framesOf } from "./frames.js";

type EventHandlers = {
  /** Every status of every task, of any app. */
  onTask(event: TaskEvent): void;
  /** Something may have changed: in this app or, with no id, anywhere. */
  onChange(appId: string | undefined): void;
  /** Called when the state, or the reason for being disconnected, changes. */
  onState(connected: boolean, why?: string): void;
};

/** Without the light format, deployment events of Marathon 1.5 and 1.6 carry every definition in the cluster. */
const PATH = `/v2/events?plan-format=light&${EVENT_TYPES.map((type) => `event_type=${type}`).join("&")}`;
const MAX_FRAME_BYTES = 2 ** 20;
const FIRST_BACKOFF = SECOND;
const MAX_BACKOFF = 30 * SECOND;

/** Follows Marathon's events, across broken connections and new leaders, until `signal` aborts. */
export async function watchEvents(
  http: Pick<HttpClient, "stream">,
  handlers: EventHandlers,
  clock: Clock,
  signal: AbortSignal,
): Promise<void> {
  let backoff = FIRST_BACKOFF;
  let reported: string | undefined;
  while (!signal.aborted) {
    let connectedAt: number | undefined;
    let why = "Marathon closed the event stream";
    try {
      const chunks = await http.stream(PATH, signal);
      [connectedAt, reported] = [clock.now(), undefined];
      await follow(chunks, handlers);
    } catch (error) {
      why = getErrorMessage(error);
    }
    if (signal.aborted) return;
    if (why !== reported) handlers.onState(false, why);
    reported = why;
    // Only a lasting connection resets the backoff: a server that hangs up at once would start a pass every second.
    if (connectedAt !== undefined && clock.now() - connectedAt >= MAX_BACKOFF) backoff = FIRST_BACKOFF;
    await clock.sleep(backoff, signal);
    backoff = Math.min(2 * backoff, MAX_BACKOFF);
  }
}

async function follow(chunks: AsyncIterable<Buffer>, handlers: EventHandlers): Promise<void> {
  handlers.onState(true);
  // Marathon replays nothing, so anything may have happened, a return to health included.
  handlers.onChange(undefined);
  const reader = new EventReader();
  for await (const data of framesOf(chunks, MAX_FRAME_BYTES)) {
    const change = reader.read(data && tryParseJson(data));
    if (change === undefined) continue;
    if (change.task) handlers.onTask(change.task);
    for (const appId of change.appIds.length > 0 ? change.appIds : [undefined]) handlers.onChange(appId);
  }
}
