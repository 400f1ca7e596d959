import { SECOND } from "../world.js";
import type { ActionRun } from "./actions.js";
import { type Instance, type InstanceChange, isActive, isPending, isTerminalOrUnreachable } from "./model.js";

const RESTART_BACKOFF = 5 * SECOND;

/** A Marathon-level check never sets the flag, so an app with one has no healthy instance in this sense. */
function countsAsHealthy({ spec: { app }, launch }: Instance): boolean {
  return !(app.healthChecks || app.check || app.readinessChecks) || launch?.healthy === true;
}

/**
 * A rolling restart. It computes its capacity once, at the start. After that it moves only when an old instance ends or a
 * new one turns ready, which is why it can stall for good.
 */
export class RollingRestart {
  private readonly old: Set<Instance>;
  /** Killed from the end of the list. */
  private readonly toKill: Instance[];
  private readonly ready: Set<Instance>;
  private readonly capacity: number;
  private readonly killedAtOnce: number;
  private started: number;
  /** Killed, but still wanted until its next task starts. */
  private relaunching: Instance | undefined;

  constructor(private readonly run: ActionRun) {
    const { tracker, profile, world } = run.core;
    const { app, version } = run.spec;
    const records = tracker.of(app.id).filter((instance) => profile.durableInstances || isActive(instance));
    const wanted = records.filter((instance) => !profile.durableInstances || !instance.decommissioned);
    const upToDate = records.filter((instance) => instance.spec.version === version);
    this.toKill = world.random.shuffled(wanted.filter((instance) => instance.spec.version !== version));
    if (profile.rollsByHealth) this.toKill.sort((a, b) => Number(countsAsHealthy(b)) - Number(countsAsHealthy(a)));
    this.old = new Set(this.toKill);
    this.started = upToDate.length;
    this.ready = new Set(upToDate.filter((instance) => !app.healthChecks || instance.launch?.healthy));

    const healthy = profile.rollsByHealth ? wanted.filter(countsAsHealthy).length : wanted.length;
    const floor = Math.ceil(app.instances * app.upgradeStrategy.minimumHealthCapacity);
    const ceiling = Math.floor(app.instances * (1 + app.upgradeStrategy.maximumOverCapacity));
    this.capacity = floor === ceiling && ceiling <= healthy ? ceiling + 1 : ceiling;
    this.killedAtOnce = Math.max(0, healthy - floor, profile.rollsByHealth ? records.length - app.instances : 0);
  }

  begin(): void {
    this.run.watch((change) => this.onInstanceChange(change));
    for (let killed = 0; killed < this.killedAtOnce; killed++) this.killNext();
    this.run.core.backoff.reset(this.run.spec);
    this.launchMore();
    this.finishIfDone();
  }

  private onInstanceChange(change: InstanceChange): void {
    const { instance, turnedHealthy } = change;
    if (this.run.isReady(change)) {
      if (turnedHealthy && this.ready.has(instance)) return;
      this.ready.add(instance);
      this.killNext();
      this.finishIfDone();
    } else if (turnedHealthy) return;
    else if (instance.spec.version === this.run.spec.version) this.onNewInstanceChange(change);
    else this.onOldInstanceChange(change);
  }

  private onNewInstanceChange({ instance, condition, wanted }: InstanceChange): void {
    if (!isTerminalOrUnreachable(condition)) return;
    const { durableInstances } = this.run.core.profile;
    if (wanted || !durableInstances) this.ready.delete(instance);
    if (!wanted || !durableInstances) this.started--;
    if (!durableInstances) this.launchMore();
  }

  private onOldInstanceChange({ instance, condition, wanted }: InstanceChange): void {
    const { tracker, profile } = this.run.core;
    if (instance === this.relaunching) {
      if (condition === "Starting") this.decommission(instance);
      return;
    }
    if (!isTerminalOrUnreachable(condition) && (wanted || condition !== "Scheduled")) return;
    const known = this.old.delete(instance);
    if (profile.durableInstances && wanted) {
      // Decommissioning an instance that is already expunged crashes the roll, and its supervisor starts it afresh.
      if (instance.expunged && !instance.decommissioned) this.restart();
      else tracker.decommission(instance, this.run.order("roll"));
    } else if (known || profile.durableInstances) {
      this.launchMore();
      this.finishIfDone();
    }
  }

  /** An instance that has ended meanwhile still uses up one kill. */
  private killNext(): void {
    const { tracker, profile, races, world } = this.run.core;
    const instance = this.toKill.pop();
    if (races.relaunch && profile.durableInstances && instance?.condition === "Running") {
      races.relaunch = false;
      this.relaunching = instance;
      tracker.kill(instance, this.run.order("roll"));
      this.run.after(2 * world.timings.slowestOffer + SECOND, () => this.decommission(instance));
    } else if (instance) this.decommission(instance);
  }

  private decommission(instance: Instance): void {
    if (instance === this.relaunching) this.relaunching = undefined;
    this.run.core.tracker.decommission(instance, this.run.order("roll"));
  }

  private launchMore(): void {
    const count = Math.min(this.run.spec.app.instances, this.capacity - this.old.size) - this.started;
    if (count <= 0) return;
    this.started += count;
    const { tracker, profile } = this.run.core;
    const { app, version } = this.run.spec;
    // A queue that is only a counter holds one version, so a new one replaces whatever was waiting.
    const superseded = tracker.of(app.id).some((instance) => isPending(instance) && instance.spec.version !== version);
    if (superseded && !profile.durableInstances) tracker.purgeQueue(app.id);
    tracker.schedule(this.run.spec, count);
  }

  private finishIfDone(): void {
    if (this.old.size === 0 && this.ready.size === this.run.spec.app.instances) this.run.finish();
  }

  private restart(): void {
    this.run.close();
    this.run.after(RESTART_BACKOFF, () => new RollingRestart(this.run).begin());
  }
}
