import type { MesosCluster } from "../mesos/cluster.js";
import type { Framework } from "../mesos/model.js";
import type { Timer } from "../timeline.js";
import type { Workload } from "../workload.js";
import { SECOND, type World } from "../world.js";
import { AppManager } from "./app-manager.js";
import { Backoff } from "./backoff.js";
import type { Core } from "./core.js";
import { Deployments } from "./deployments.js";
import { EventStream } from "./events.js";
import { InstanceTracker } from "./instance-tracker.js";
import { Launcher } from "./launcher.js";
import type { MarathonConfig } from "./profile.js";
import { StatusUpdates } from "./status-updates.js";

const FIRST_CHECKS_AFTER = 15 * SECOND;

/** Puts Marathon's parts together, and takes them through a change of leader. */
export class Marathon {
  readonly core: Core;
  readonly framework: Framework;
  readonly deployments: Deployments;
  readonly appManager: AppManager;
  readonly launcher: Launcher;
  /** The index of the leading node, or of the last one while there is none. */
  leader = 0;
  elected = true;
  private readonly statusUpdates: StatusUpdates;
  private timers: Timer[] = [];

  constructor(
    parts: { world: World; cluster: MesosCluster; workload: Workload },
    config: MarathonConfig,
    readonly addresses: readonly string[],
  ) {
    const { world, cluster, workload } = parts;
    const events = new EventStream(world.timeline);
    const tracker = new InstanceTracker(world, cluster, events, config.profile);
    const backoff = new Backoff(world.timeline);
    const blank = { apps: new Map(), groups: new Map(), lastFailures: new Map(), races: {} };
    this.core = { ...config, ...blank, world, cluster, events, tracker, backoff };
    this.framework = cluster.register("marathon", config.role);
    this.statusUpdates = new StatusUpdates(this.core);
    this.launcher = new Launcher(this.core, { statusUpdates: this.statusUpdates, workload, framework: this.framework });
    this.deployments = new Deployments(this.core);
    this.appManager = new AppManager(this.core, this.deployments);
    cluster.onOffer = (agent) => this.launcher.offer(agent);
    tracker.onLaunchPossible = (appId) => this.launcher.requeue(appId);
    tracker.onScaleCheck = (appId) => this.elected && this.deployments.scaleCheck(appId);
    this.startPeriodicChecks();
  }

  changeLeader(to: number, downtime: number): void {
    const { events, world } = this.core;
    this.elected = false;
    for (const timer of this.timers) timer.cancel();
    this.deployments.suspend();
    this.launcher.pause();
    this.statusUpdates.hold();
    events.closeAll();
    if (downtime > 0) this.timers = [world.timeline.after(downtime, () => this.takeOver(to))];
    else this.takeOver(to);
    world.timeline.react();
  }

  private takeOver(node: number): void {
    const { tracker, backoff } = this.core;
    this.leader = node;
    this.elected = true;
    backoff.resetAll();
    for (const appId of tracker.appIds()) tracker.purgeQueue(appId);
    this.forgetHealth();
    this.reloadDefinitions();
    this.launcher.resume();
    this.deployments.resume();
    this.statusUpdates.release();
    this.startPeriodicChecks();
  }

  /** Mesos's health results are read back from the stored statuses, except for a version that is still being deployed. */
  private forgetHealth(): void {
    const steps = [...this.deployments.running.values()].flatMap((deployment) => deployment.steps);
    const deploying = new Set(steps.flat().map((action) => action.spec));
    for (const instance of this.core.tracker.all()) {
      const { launch, spec, health } = instance;
      instance.health = { mesos: deploying.has(spec) || launch?.healthy === undefined ? undefined : health.mesos };
      if (launch && instance.condition === "Running") this.statusUpdates.check(instance, launch);
    }
  }

  /** An instance is stored with only its version. If that has been dropped, it gets the latest definition. */
  private reloadDefinitions(): void {
    const { tracker, apps, profile } = this.core;
    if (!profile.durableInstances) return;
    for (const instance of tracker.all()) {
      const { app, version } = instance.spec;
      const [oldest] = this.appManager.versionsOf(app.id);
      if (oldest && version < oldest.version) instance.spec = apps.get(app.id) ?? instance.spec;
    }
  }

  private startPeriodicChecks(): void {
    const { timeline, timings } = this.core.world;
    this.timers = [
      timeline.every(FIRST_CHECKS_AFTER, timings.reconciliationInterval, () => this.statusUpdates.reconcile()),
      timeline.every(FIRST_CHECKS_AFTER, timings.scaleCheckInterval, () => {
        for (const appId of this.core.apps.keys()) this.deployments.scaleCheck(appId);
      }),
    ];
  }
}
