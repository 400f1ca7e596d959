import type { Listener, Reply } from "../http/message.js";
import type { Timeline } from "../timeline.js";
import { SECOND } from "../world.js";
import { timestamp } from "./model.js";

const KEEP_ALIVE_INTERVAL = 10 * SECOND;

type Subscriber = { readonly types: readonly string[]; readonly listener: Listener; hangUp(): void };

/** `/v2/events`. */
export class EventStream {
  private readonly subscribers = new Set<Subscriber>();

  constructor(private readonly timeline: Timeline) {}

  /** `payload` is a function so that an event that nobody wants costs nothing. */
  emit(eventType: string, payload: () => object): void {
    for (const { types, listener } of this.subscribers) {
      if (types.length > 0 && !types.includes(eventType)) continue;
      const data = JSON.stringify({ ...payload(), eventType, timestamp: timestamp(this.timeline.now) });
      listener.write(`event: ${eventType}\r\ndata: ${data}\r\n\r\n`);
    }
  }

  open(types: readonly string[]): Reply {
    const stream = (listener: Listener) => {
      const keepAlive = this.timeline.every(KEEP_ALIVE_INTERVAL, KEEP_ALIVE_INTERVAL, () => listener.write("\r\n"));
      const hangUp = () => {
        keepAlive.cancel();
        this.subscribers.delete(subscriber);
      };
      const subscriber = { types, listener, hangUp };
      this.subscribers.add(subscriber);
      this.emit("event_stream_attached", () => ({ remoteAddress: "127.0.0.1" }));
      return hangUp;
    };
    return { status: 200, headers: { "content-type": "text/event-stream;charset=utf-8" }, body: "\r\n", stream };
  }

  closeAll(): void {
    for (const { listener, hangUp } of this.subscribers) {
      hangUp();
      listener.end();
    }
  }
}
