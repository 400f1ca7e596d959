import type { Logger } from "pino";
import type { Clock } from "../common/clock.js";
import type { TaskEvent } from "../fleet/model/cluster.js";
import type { HttpClient } from "../http/client.js";
import { watchEvents } from "../marathon/events.js";

/** Past this number the oldest events are dropped. Polling still finds the latest failures. */
const MAX_EVENTS = 20_000;

type EventFeedOptions = {
  readonly http: Pick<HttpClient, "stream">;
  readonly clock: Clock;
  readonly log: Logger;
  isOurs(appId: string): boolean;
  onAppChange(): void;
};

/** Follows Marathon's events about our apps. They trigger an early pass, and show failures that polling would miss. */
export class EventFeed {
  readonly #options: EventFeedOptions;
  #events: TaskEvent[] = [];
  #watch?: { readonly stop: AbortController; readonly done: Promise<void> };

  constructor(options: EventFeedOptions) {
    this.#options = options;
  }

  start(): void {
    if (this.#watch) return;
    const { http, clock, log, isOurs, onAppChange } = this.#options;
    const stop = new AbortController();
    const handlers = {
      onTask: (event: TaskEvent) => {
        const ended = !/^TASK_(STAGING|STARTING|RUNNING)$/.test(event.mesosState);
        if (ended && isOurs(event.appId) && this.#events.push(event) > MAX_EVENTS) this.#events.shift();
      },
      onChange: (appId: string | undefined) => {
        if (appId === undefined || isOurs(appId)) onAppChange();
      },
      onState: (connected: boolean, why?: string) => {
        if (connected) log.debug("following Marathon's events");
        else log.warn(`no events from Marathon, so changes are found only by polling: ${why}`);
      },
    };
    this.#watch = { stop, done: watchEvents(http, handlers, clock, stop.signal) };
  }

  async stop(): Promise<void> {
    const watch = this.#watch;
    this.#watch = undefined;
    watch?.stop.abort();
    await watch?.done;
  }

  pending(): readonly TaskEvent[] {
    return [...this.#events];
  }

  /** Call this once a pass has stored the results of these events. */
  forget(events: readonly TaskEvent[]): void {
    const handled = new Set(events);
    this.#events = this.#events.filter((event) => !handled.has(event));
  }
}
