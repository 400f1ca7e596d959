import type { HealthChecker } from "../health-checker.js";
import type { Status, TaskState } from "../mesos/model.js";
import { SECOND } from "../world.js";
import type { Core } from "./core.js";
import { recordHealth, startMarathonCheck } from "./health.js";
import { type Condition, type Instance, isTerminal, isUnreachable, type Launch, timestamp } from "./model.js";

const CONDITIONS: Readonly<Record<TaskState, Condition>> = {
  TASK_STAGING: "Provisioned",
  TASK_STARTING: "Starting",
  TASK_RUNNING: "Running",
  TASK_UNREACHABLE: "Unreachable",
  TASK_LOST: "Unreachable",
  TASK_FINISHED: "Finished",
  TASK_FAILED: "Failed",
  TASK_KILLED: "Killed",
  TASK_ERROR: "Error",
  TASK_DROPPED: "Dropped",
  TASK_GONE_BY_OPERATOR: "Gone",
  TASK_UNKNOWN: "Unknown",
};
const FAILURES = new Set<TaskState>([
  "TASK_FAILED",
  "TASK_ERROR",
  "TASK_DROPPED",
  "TASK_LOST",
  "TASK_GONE_BY_OPERATOR",
  "TASK_UNKNOWN",
]);
const DELAYING = new Set<Condition>(["Error", "Failed", "Dropped", "Gone", "Finished"]);

/** Applies Mesos's status updates to Marathon's instances. */
export class StatusUpdates {
  private readonly checkers = new WeakMap<Launch, HealthChecker>();
  /** While Marathon has no leader, Mesos keeps its updates for the next one. */
  private held: (() => void)[] | undefined;

  constructor(private readonly core: Core) {}

  hold(): void {
    this.held ??= [];
  }

  release(): void {
    const held = this.held ?? [];
    this.held = undefined;
    for (const deliver of held) deliver();
  }

  receive(instance: Instance, launch: Launch, status: Status): void {
    if (this.held) {
      this.held.push(() => this.receive(instance, launch, status));
      return;
    }
    const { cluster, tracker, world } = this.core;
    const condition = CONDITIONS[status.state];
    const alive = !isTerminal(condition) && !isUnreachable(condition);
    if (alive && (instance.expunged || instance.decommissioned)) {
      cluster.kill(launch.task, instance.decommissioned ?? { cause: "expunged", orderedAt: world.timeline.now });
    }
    if (instance.expunged || instance.launch !== launch || isTerminal(instance.condition)) return;

    const wasHealthy = launch.healthy;
    launch.state = status.state;
    launch.healthy = condition === "Running" ? status.healthy : undefined;
    this.publish(instance, launch, status);
    if (condition !== instance.condition) this.adjustBackoff(instance, condition, status);
    if (condition === "Unreachable") {
      launch.unreachableSince ??= world.timeline.now;
      this.applyUnreachableStrategy(instance, launch);
      return;
    }
    launch.unreachableSince = undefined;
    tracker.move(instance, condition);
    if (status.healthy !== undefined && !instance.expunged) recordHealth(this.core, instance, "mesos", status.healthy);
    if (launch.healthy !== undefined && launch.healthy !== wasHealthy) tracker.reportHealth(instance, launch.healthy);
    if (condition === "Running") {
      launch.startedAt ??= world.timeline.now;
      this.check(instance, launch);
    } else if (isTerminal(condition)) {
      instance.health.marathon = undefined;
      this.checkers.get(launch)?.stop();
    }
  }

  /** Asks Mesos for the state of unreachable tasks. Their `unreachableStrategy` timeouts take effect only then. */
  reconcile(): void {
    for (const instance of this.core.tracker.all()) {
      const { launch } = instance;
      if (!launch || !isUnreachable(instance.condition) || !this.core.apps.has(instance.spec.app.id)) continue;
      const state = this.core.cluster.reconcile(launch.task);
      if (state === "TASK_UNKNOWN")
        this.receive(instance, launch, { state, message: "Reconciliation: Task is unknown" });
      else if (state === "TASK_UNREACHABLE") this.applyUnreachableStrategy(instance, launch);
    }
  }

  /** Starts Marathon's own check on a running task, or makes it check again. */
  check(instance: Instance, launch: Launch): void {
    const checker = this.checkers.get(launch) ?? startMarathonCheck(this.core, instance, launch);
    if (!checker) return;
    this.checkers.set(launch, checker);
    checker.wake();
  }

  private applyUnreachableStrategy(instance: Instance, launch: Launch): void {
    const { tracker, world, profile } = this.core;
    if (instance.condition === "UnreachableInactive") return;
    const strategy = instance.spec.app.unreachableStrategy;
    const elapsed = world.timeline.now - (launch.unreachableSince ?? world.timeline.now);
    if (strategy === "disabled" || elapsed < strategy.inactiveAfterSeconds * SECOND) {
      tracker.move(instance, "Unreachable");
      return;
    }
    const untilExpunged = strategy.expungeAfterSeconds * SECOND - elapsed;
    if (untilExpunged > 0) {
      const { unreachableSince } = launch;
      tracker.move(instance, "UnreachableInactive");
      world.timeline.after(untilExpunged, () => {
        const stillAway = instance.launch === launch && launch.unreachableSince === unreachableSince;
        if (stillAway) tracker.expunge(instance, "Killed");
      });
    } else if (instance.condition !== "Unreachable" || !profile.durableInstances) {
      // 1.11 fails internally when both timeouts have passed by one reconciliation, and leaves the task as it is.
      tracker.expunge(instance, "UnreachableInactive");
    }
  }

  private adjustBackoff({ spec }: Instance, condition: Condition, status: Status): void {
    const { backoff, profile } = this.core;
    if (status.draining && profile.durableInstances) backoff.reset(spec);
    else if (DELAYING.has(condition)) backoff.lengthen(spec);
    else if (condition === "Starting" || condition === "Running") backoff.restart(spec);
  }

  private publish({ spec }: Instance, { task, ports }: Launch, { state, message = "" }: Status): void {
    const { events, lastFailures, world } = this.core;
    const { hostname: host, id: slaveId, ip } = task.agent;
    const about = () => ({
      appId: spec.app.id,
      host,
      message,
      taskId: task.id,
      version: timestamp(spec.version),
      slaveId,
    });
    const ipAddresses = [{ ipAddress: ip, protocol: "IPv4" }];
    events.emit("status_update_event", () => ({ ...about(), taskStatus: state, ipAddresses, ports }));
    if (FAILURES.has(state))
      lastFailures.set(spec.app.id, { ...about(), state, timestamp: timestamp(world.timeline.now) });
  }
}
