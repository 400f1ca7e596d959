/** The JSON that Marathon gives for apps, tasks, deployments and the queue. */

import { type RoleResources, SCALARS } from "../mesos/resources.js";
import type { Core } from "./core.js";
import { type Deployment, stepView } from "./deployments.js";
import { type DeclinedOffer, firstReason, type QueueStatistics } from "./launcher.js";
import type { Marathon } from "./marathon.js";
import {
  type Instance,
  isPending,
  isTerminal,
  isUnreachable,
  optionalTimestamp,
  type RunSpec,
  timestamp,
} from "./model.js";
import { DECLINE_REASONS, type DeclineReason } from "./offer-matching.js";

const healthOf = ({ health }: Instance) => [health.mesos, health.marathon].filter((result) => result !== undefined);

export function definitionView({ app, version, configVersion, scaledAt }: RunSpec) {
  const versionInfo = { lastScalingAt: timestamp(scaledAt), lastConfigChangeAt: timestamp(configVersion) };
  return { ...app, version: timestamp(version), versionInfo };
}

/** An instance that was never placed has no task, and so shows nowhere but in the queue's count. */
export function taskViews(instances: readonly Instance[]) {
  return instances.flatMap((instance) => {
    const { launch, spec, condition } = instance;
    if (!launch) return [];
    const { agent } = launch.task;
    const live = isTerminal(condition) ? undefined : launch;
    const state = isUnreachable(condition) ? "TASK_UNREACHABLE" : launch.state.replace("_BY_OPERATOR", "");
    const healthCheckResults = healthOf(instance).map((health) => ({
      ...health,
      instanceId: `instance [${instance.id}]`,
      firstSuccess: optionalTimestamp(health.firstSuccess),
      lastSuccess: optionalTimestamp(health.lastSuccess),
      lastFailure: optionalTimestamp(health.lastFailure),
    }));
    return {
      appId: spec.app.id,
      healthCheckResults,
      host: agent.hostname,
      id: launch.task.id,
      ipAddresses:
        isUnreachable(condition) || condition === "Provisioned" ? [] : [{ ipAddress: agent.ip, protocol: "IPv4" }],
      ports: live?.ports ?? [],
      servicePorts: [],
      slaveId: agent.id,
      state,
      stagedAt: optionalTimestamp(live?.stagedAt),
      startedAt: optionalTimestamp(live?.startedAt),
      version: live && timestamp(live.version),
      localVolumes: [],
      region: agent.domain?.region,
      zone: agent.domain?.zone,
      role: spec.app.role,
    };
  });
}

export function appView({ core, deployments }: Marathon, spec: RunSpec, embeds: (name: string) => boolean) {
  const appId = spec.app.id;
  const instances = core.tracker.of(appId);
  const count = (test: (instance: Instance) => boolean) => instances.filter(test).length;
  const unhealthy = count((instance) => healthOf(instance).some((health) => !health.alive));
  return {
    ...definitionView(spec),
    tasksStaged: count(({ condition }) => condition === "Provisioned"),
    tasksRunning: count(({ condition }) => condition === "Running"),
    tasksHealthy: count((instance) => healthOf(instance).length > 0) - unhealthy,
    tasksUnhealthy: unhealthy,
    deployments: deployments.locking(appId).map(({ id }) => ({ id })),
    tasks: embeds("tasks") || embeds("failures") ? taskViews(instances) : undefined,
    lastTaskFailure: embeds("lastTaskFailure") || embeds("failures") ? core.lastFailures.get(appId) : undefined,
  };
}

export function deploymentView({ id, version, before, steps, step }: Deployment) {
  return {
    id,
    steps: steps.map(stepView),
    version: timestamp(version),
    affectedApps: [...before.keys()],
    affectedPods: [],
    currentActions: stepView(steps[step] ?? []).actions.map((action) => ({ ...action, readinessCheckResults: [] })),
    currentStep: step + 1,
    totalSteps: steps.length,
  };
}

/** Each reason sees only the offers that got past the ones before it. */
function rejectSummary(offers: number, declinedFor: (reason: DeclineReason) => number) {
  let processed = offers;
  return DECLINE_REASONS.map((reason) => {
    const line = { reason, declined: declinedFor(reason), processed };
    processed -= line.declined;
    return line;
  });
}

function offeredResources({ role, ports = [], ...amounts }: RoleResources) {
  const ranges = ports.map(([begin, end]) => ({ begin, end }));
  return [
    ...SCALARS.filter((name) => amounts[name]).map((name) => ({ name, role, scalar: amounts[name] })),
    ...(ranges.length > 0 ? [{ name: "ports", role, ranges }] : []),
  ];
}

function declinedView({ offer: { agent, shares }, reasons, at }: DeclinedOffer) {
  const attributes = Object.entries(agent.attributes).map(([name, value]) =>
    typeof value === "number" ? { name, scalar: value } : { name, text: value },
  );
  const { id: agentId, hostname } = agent;
  return {
    offer: {
      id: agentId.replace("-S", "-O"),
      hostname,
      agentId,
      resources: shares.flatMap(offeredResources),
      attributes,
    },
    reason: reasons,
    timestamp: timestamp(at),
  };
}

export function queueViews(core: Core, appId: string, statistics: QueueStatistics, withOffers: boolean) {
  // For a moment, a task that has just been launched shows both here and in the task lists.
  const launching = (instance: Instance) =>
    core.profile.durableInstances && instance.condition === "Provisioned" && !instance.decommissioned;
  const pending = core.tracker.of(appId).filter((instance) => isPending(instance) || launching(instance));
  const spec = core.apps.get(appId);
  if (!spec || pending.length === 0) return [];
  const { since, used, unused, lastUsedAt, lastUnusedAt, declinedFor } = statistics;
  const last = [...statistics.lastDeclined.values()];
  const lastReasons = last.map(({ reasons }) => firstReason(reasons));
  const timeLeft = core.backoff.timeLeft(spec);
  return [
    {
      count: pending.length,
      role: spec.app.role,
      delay: { timeLeftSeconds: Math.floor(timeLeft / 1000), overdue: timeLeft === 0 },
      since: timestamp(since),
      processedOffersSummary: {
        processedOffersCount: used + unused,
        unusedOffersCount: unused,
        lastUnusedOfferAt: optionalTimestamp(lastUnusedAt),
        lastUsedOfferAt: optionalTimestamp(lastUsedAt),
        rejectSummaryLastOffers: rejectSummary(
          last.length,
          (reason) => lastReasons.filter((first) => first === reason).length,
        ),
        rejectSummaryLaunchAttempt: rejectSummary(used + unused, (reason) => declinedFor.get(reason) ?? 0),
      },
      lastUnusedOffers: withOffers ? last.map(declinedView) : undefined,
      app: definitionView(spec),
    },
  ];
}
