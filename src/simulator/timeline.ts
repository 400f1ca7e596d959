export type Timer = { cancel(): void };

type Event = { readonly at: number; readonly order: number; action: (() => void) | undefined };

const earlier = (a: Event, b: Event) => a.at < b.at || (a.at === b.at && a.order < b.order);

/** Simulated time. It jumps from one event to the next, so an idle day costs next to nothing. */
export class Timeline {
  private readonly heap: Event[] = [];
  private readonly reactions: (() => void)[] = [];
  private scheduled = 0;

  constructor(public now: number) {}

  after(delay: number, action: () => void): Timer {
    const event: Event = { at: this.now + Math.max(0, Math.ceil(delay)), order: this.scheduled++, action };
    this.push(event);
    return {
      cancel() {
        event.action = undefined;
      },
    };
  }

  every(first: number, interval: number, action: () => void): Timer {
    const tick = () => {
      timer = this.after(interval, tick);
      action();
    };
    let timer = this.after(first, tick);
    return { cancel: () => timer.cancel() };
  }

  /** Runs once the current event or request is done, in order, like a message to an actor. */
  soon(reaction: () => void): void {
    this.reactions.push(reaction);
  }

  react(): void {
    // The iterator also reaches the reactions that these add.
    for (const reaction of this.reactions) reaction();
    this.reactions.length = 0;
  }

  advance(duration: number): void {
    if (!Number.isFinite(duration) || duration < 0) throw new RangeError(`Cannot advance by ${duration} ms`);
    const end = this.now + duration;
    this.react();
    for (let next = this.heap[0]; next && next.at <= end; next = this.heap[0]) {
      this.dropFirst();
      this.now = Math.max(this.now, next.at);
      next.action?.();
      this.react();
    }
    this.now = end;
  }

  private push(event: Event): void {
    let slot = this.heap.length;
    while (slot > 0) {
      const parent = this.heap[(slot - 1) >> 1];
      if (!parent || earlier(parent, event)) break;
      this.heap[slot] = parent;
      slot = (slot - 1) >> 1;
    }
    this.heap[slot] = event;
  }

  private dropFirst(): void {
    const last = this.heap.pop();
    if (!last || this.heap.length === 0) return;
    let slot = 0;
    for (;;) {
      const [left, right] = [this.heap[2 * slot + 1], this.heap[2 * slot + 2]];
      const child = left && right && earlier(right, left) ? right : left;
      if (!child || earlier(last, child)) break;
      this.heap[slot] = child;
      slot = 2 * slot + (child === left ? 1 : 2);
    }
    this.heap[slot] = last;
  }
}
