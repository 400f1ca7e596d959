import { HealthChecker } from "../health-checker.js";
import { SECOND } from "../world.js";
import type { Core } from "./core.js";
import { type Health, type Instance, type Launch, timestamp } from "./model.js";
import { isMesosCheck } from "./normalise.js";

/** Records a health check result for the task lists. Returns whether it differs from the one before. */
export function recordHealth(core: Core, instance: Instance, level: keyof Instance["health"], alive: boolean): boolean {
  const { now } = core.world.timeline;
  const before: Partial<Health> = instance.health[level] ?? {};
  instance.health[level] = alive
    ? { ...before, alive, consecutiveFailures: 0, firstSuccess: before.firstSuccess ?? now, lastSuccess: now }
    : { ...before, alive, consecutiveFailures: (before.consecutiveFailures ?? 0) + 1, lastFailure: now };

  const { app, version } = instance.spec;
  if (!alive) {
    const healthCheck = app.healthChecks?.find((check) => isMesosCheck(check) === (level === "mesos"));
    const taskId = core.profile.durableInstances ? instance.id : instance.launch?.task.id;
    core.events.emit("failed_health_check_event", () => ({ appId: app.id, healthCheck, taskId }));
  }
  if (alive !== (before.alive ?? false)) {
    const change = () => ({ appId: app.id, instanceId: instance.id, version: timestamp(version), alive });
    core.events.emit("health_status_changed_event", change);
  }
  return alive !== before.alive;
}

/** Marathon runs `TCP` and `HTTP` checks itself, across the network, so a cut-off task fails them. */
export function startMarathonCheck(core: Core, instance: Instance, launch: Launch): HealthChecker | undefined {
  const check = instance.spec.app.healthChecks?.find((each) => !isMesosCheck(each));
  if (!check) return undefined;
  const { timeline, random } = core.world;
  const { task } = launch;
  const current = () => instance.launch === launch && instance.condition === "Running" && !instance.expunged;
  const note = (alive: boolean) =>
    recordHealth(core, instance, "marathon", alive) && core.tracker.reportHealth(instance, alive);

  const checker = new HealthChecker(timeline, check, random.between(0, check.intervalSeconds * SECOND), {
    answers: () => current() && task.serving && task.agent.machine === "up",
    passed: () => note(true),
    failed: (failures) => {
      if (!current()) return false;
      note(false);
      if (failures !== check.maxConsecutiveFailures) return true;
      const { app, version } = instance.spec;
      const reason = `Task was killed since health check failed. DeclineReason: Connection refused`;
      const { hostname: host, id: slaveId } = task.agent;
      const killed = { appId: app.id, taskId: task.id, version: timestamp(version), host, slaveId };
      core.events.emit("unhealthy_instance_kill_event", () => ({ ...killed, instanceId: instance.id, reason }));
      core.lastFailures.set(app.id, {
        ...killed,
        message: reason,
        state: "TASK_KILLED",
        timestamp: timestamp(timeline.now),
      });
      core.tracker.kill(instance, { cause: "health-check", orderedAt: timeline.now });
      return false;
    },
  });
  task.watchers.push(() => checker.wake());
  return checker;
}
