/** The steps of a deployment other than a rolling restart. */

import type { RecordedRequest, StopCause, StopOrder } from "../record.js";
import { SECOND } from "../world.js";
import type { Core } from "./core.js";
import {
  type Instance,
  type InstanceChange,
  isActive,
  isPending,
  isTerminal,
  isTerminalOrUnreachable,
  type RunSpec,
} from "./model.js";
import { proposeScaling } from "./scaling.js";

const SYNC_INTERVAL = 5 * SECOND;

/** One action of a deployment while it runs. Once closed, none of its watchers and timers fires again. */
export class ActionRun {
  private cleanUps: (() => void)[] = [];

  constructor(
    readonly core: Core,
    readonly spec: RunSpec,
    private readonly write: RecordedRequest | undefined,
    private readonly onDone: () => void,
  ) {}

  /** Called when a refused write has emptied the app's queue. */
  onPurge: () => void = () => {};

  order(cause: StopCause): StopOrder {
    return { cause, orderedAt: this.core.world.timeline.now, write: this.write };
  }

  watch(watcher: (change: InstanceChange) => void): void {
    this.cleanUps.push(this.core.tracker.watch(this.spec.app.id, watcher));
  }

  after(delay: number, action: () => void): void {
    this.cleanUps.push(this.core.world.timeline.after(delay, action).cancel);
  }

  /** Whether one of the deployment's own instances has just become healthy or, with no health check, running. */
  isReady({ instance, condition, turnedHealthy }: InstanceChange): boolean {
    if (instance.spec.version !== this.spec.version) return false;
    return this.spec.app.healthChecks ? turnedHealthy === true : condition === "Running";
  }

  awaitEnd(instances: readonly Instance[], next: () => void): void {
    const left = new Set(
      instances.filter((each) => !each.expunged && isActive(each) && !isTerminalOrUnreachable(each.condition)),
    );
    if (left.size === 0) {
      next();
      return;
    }
    this.watch(({ instance, condition }) => {
      if (!isTerminalOrUnreachable(condition) || !left.delete(instance) || left.size > 0) return;
      this.close();
      next();
    });
  }

  close(): void {
    for (const cleanUp of this.cleanUps) cleanUp();
    this.cleanUps = [];
    this.onPurge = () => {};
  }

  finish(): void {
    this.close();
    this.onDone();
  }
}

export function scale(run: ActionRun, named: ReadonlySet<Instance>): void {
  const { core, spec } = run;
  const { toKill, missing } = proposeScaling(core, spec.app, named);
  for (const instance of toKill) {
    core.tracker.decommission(instance, run.order(named.has(instance) ? "kill-and-scale" : "scale-down"));
  }
  run.awaitEnd(toKill, () => (missing > 0 || core.profile.durableInstances ? start(run) : run.finish()));
}

/** Waits only for the instances that it adds. A decommissioned instance counts as launched. */
function start(run: ActionRun): void {
  const { tracker, profile, races } = run.core;
  const { spec } = run;
  const shortfall = () =>
    spec.app.instances - tracker.of(spec.app.id).filter((i) => isActive(i) || isPending(i)).length;
  const needed = shortfall();
  if (needed <= 0) {
    run.finish();
    return;
  }

  const topUpLater = () => run.after(SYNC_INTERVAL, () => tracker.schedule(spec, shortfall()));
  const ready = new Set<Instance>();
  run.onPurge = topUpLater;
  run.watch((change) => {
    const { instance, condition, wanted } = change;
    if (instance.expunged || condition === "UnreachableInactive") topUpLater();
    if (run.isReady(change)) {
      if (ready.add(instance).size === needed) run.finish();
    } else if (instance.spec.version === spec.version && isTerminal(condition)) {
      ready.delete(instance);
      if (!wanted || !profile.durableInstances) tracker.schedule(spec, 1);
    }
  });
  tracker.schedule(spec, races.queueTwice ? 2 * needed : needed);
  races.queueTwice = false;
}

export function stop(run: ActionRun): void {
  const { tracker, backoff, events, lastFailures } = run.core;
  const appId = run.spec.app.id;
  tracker.purgeQueue(appId);
  const instances = tracker.of(appId);
  for (const instance of instances) {
    instance.health = {};
    tracker.decommission(instance, run.order("app-deleted"));
  }
  run.awaitEnd(instances, () => {
    backoff.reset(run.spec);
    lastFailures.delete(appId);
    events.emit("app_terminated_event", () => ({ appId }));
    run.finish();
  });
}
