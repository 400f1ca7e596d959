import type { MesosCluster } from "../mesos/cluster.js";
import type { StopOrder } from "../record.js";
import type { World } from "../world.js";
import type { EventStream } from "./events.js";
import {
  type Condition,
  type Instance,
  type InstanceChange,
  isActive,
  isPending,
  isTerminal,
  isUnreachable,
  type RunSpec,
  timestamp,
} from "./model.js";
import type { Profile } from "./profile.js";

const callsForScaleCheck = (condition: Condition) => condition === "UnreachableInactive" || isTerminal(condition);

/** Marathon's instance records, and every way in which it changes them by itself. */
export class InstanceTracker {
  /** Called when an instance waits for an offer, or has ended and so may let another be placed. */
  onLaunchPossible: (appId: string) => void = () => {};
  onScaleCheck: (appId: string) => void = () => {};
  private readonly byApp = new Map<string, Map<string, Instance>>();
  private readonly watchers = new Map<string, Set<(change: InstanceChange) => void>>();

  constructor(
    private readonly world: World,
    private readonly cluster: MesosCluster,
    private readonly events: EventStream,
    private readonly profile: Profile,
  ) {}

  of(appId: string): Instance[] {
    return [...(this.byApp.get(appId)?.values() ?? [])];
  }

  appIds(): string[] {
    return [...this.byApp.keys()];
  }

  all(): Instance[] {
    return this.appIds().flatMap((appId) => this.of(appId));
  }

  find(appId: string, uuid: string): Instance | undefined {
    return this.byApp.get(appId)?.get(uuid);
  }

  /** Returns the function that stops watching. */
  watch(appId: string, watcher: (change: InstanceChange) => void): () => void {
    const watchers = this.watchers.get(appId) ?? new Set();
    this.watchers.set(appId, watchers.add(watcher));
    return () => {
      if (watchers.delete(watcher) && watchers.size === 0) this.watchers.delete(appId);
    };
  }

  schedule(spec: RunSpec, count: number): void {
    if (count <= 0) return;
    const appId = spec.app.id;
    const instances = this.byApp.get(appId) ?? new Map<string, Instance>();
    this.byApp.set(appId, instances);
    const { durableInstances } = this.profile;
    // A counter has one definition for all that it counts: the latest.
    if (!durableInstances) for (const waiting of this.of(appId).filter(isPending)) waiting.spec = spec;
    for (let added = 0; added < count; added++) {
      const uuid = this.world.random.uuid();
      const id = `${appId.slice(1).replaceAll("/", "_")}.${durableInstances ? "instance" : "marathon"}-${uuid}`;
      const instance: Instance = { id, uuid, spec, condition: "Scheduled", expunged: false, launches: 0, health: {} };
      instances.set(uuid, instance);
      if (durableInstances) this.publish(instance);
    }
    this.onLaunchPossible(appId);
  }

  /** Where the queue is only a counter, sets it to zero. */
  purgeQueue(appId: string): void {
    if (this.profile.durableInstances) return;
    for (const instance of this.of(appId).filter(isPending)) this.remove(instance);
  }

  move(instance: Instance, condition: Condition): void {
    const before = instance.condition;
    if (before === condition) return;
    instance.condition = condition;
    if (isTerminal(condition) && (instance.decommissioned || !this.profile.durableInstances)) {
      this.expunge(instance, condition);
      return;
    }
    this.publish(instance);
    if (callsForScaleCheck(condition) && !callsForScaleCheck(before)) this.askForScaleCheck(instance);
    if (isTerminal(condition) || isUnreachable(condition)) this.onLaunchPossible(instance.spec.app.id);
  }

  /** Marks the instance as no longer wanted. With durable instances, the record of an unreachable one stays. */
  decommission(instance: Instance, order: StopOrder): void {
    if (instance.expunged || instance.decommissioned) return;
    const pending = isPending(instance);
    instance.decommissioned = order;
    if (pending) this.expunge(instance, instance.condition);
    else if (isUnreachable(instance.condition) && !this.profile.durableInstances) this.expunge(instance, "Killed");
    else {
      this.publish(instance);
      if (!isUnreachable(instance.condition)) this.kill(instance, order);
    }
  }

  /** Kills the task and keeps the instance, unless the task is out of reach. */
  kill(instance: Instance, order: StopOrder): void {
    if (!instance.launch || !isActive(instance)) return;
    if (instance.condition === "Unreachable") this.decommission(instance, order);
    else this.cluster.kill(instance.launch.task, order);
  }

  wipe(instance: Instance, order: StopOrder): void {
    this.decommission(instance, order);
    this.expunge(instance, "Killed");
  }

  expunge(instance: Instance, condition: Condition): void {
    if (instance.expunged) return;
    instance.condition = condition;
    this.remove(instance);
    this.publish(instance);
    if (callsForScaleCheck(condition)) this.askForScaleCheck(instance);
    this.onLaunchPossible(instance.spec.app.id);
  }

  reportHealth(instance: Instance, healthy: boolean): void {
    const { app, version } = instance.spec;
    const runSpec = () => ({ instanceId: instance.id, runSpecId: app.id, runSpecVersion: timestamp(version) });
    this.events.emit("instance_health_changed_event", () => ({ ...runSpec(), healthy }));
    if (healthy) this.notifyWatchers(instance, true);
  }

  private remove(instance: Instance): void {
    const appId = instance.spec.app.id;
    instance.expunged = true;
    const instances = this.byApp.get(appId);
    if (instances?.delete(instance.uuid) && instances.size === 0) this.byApp.delete(appId);
  }

  private askForScaleCheck({ spec }: Instance): void {
    this.world.timeline.soon(() => this.onScaleCheck(spec.app.id));
  }

  private publish(instance: Instance): void {
    this.events.emit("instance_changed_event", () => ({
      instanceId: instance.id,
      condition: instance.condition.replace("Provisioned", this.profile.durableInstances ? "Provisioned" : "Created"),
      runSpecId: instance.spec.app.id,
      agentId: instance.launch?.task.agent.id ?? null,
      host: instance.launch?.task.agent.hostname ?? null,
      runSpecVersion: timestamp(instance.spec.version),
    }));
    this.notifyWatchers(instance, false);
  }

  private notifyWatchers(instance: Instance, turnedHealthy: boolean): void {
    const change = { instance, condition: instance.condition, wanted: !instance.decommissioned, turnedHealthy };
    const watchers = this.watchers.get(instance.spec.app.id);
    for (const watcher of watchers ?? []) this.world.timeline.soon(() => watchers?.has(watcher) && watcher(change));
  }
}
