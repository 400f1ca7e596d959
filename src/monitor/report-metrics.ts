/** Turns a report into gauges. They are created again for each scrape, so no series outlives what it describes. */

import { Gauge, Registry } from "prom-client";
import { SECOND } from "../common/units.js";
import { AGENT_REASONS, type Coverage, type Report } from "../fleet/model/report.js";

export const METRIC_PREFIX = "shuffle_operator_";

type Sample = readonly [labels: Record<string, string>, value: number];
type MetricFamily = readonly [name: string, help: string, samples: number | readonly Sample[]];

export function createReportMetrics(report: Report): Registry {
  const registry = new Registry();
  for (const [name, help, values] of [
    ...clusterFamilies(report),
    ...fleetFamilies(report),
    ...driverFamilies(report),
  ]) {
    const samples: readonly Sample[] = typeof values === "number" ? [[{}, values]] : values;
    if (!samples[0]) continue;
    const labelNames = Object.keys(samples[0][0]);
    const gauge = new Gauge({ name: METRIC_PREFIX + name, help, labelNames, registers: [registry] });
    for (const [labels, value] of samples) gauge.set(labels, value);
  }
  return registry;
}

function clusterFamilies({ converged, revision, apps, blacklist, notices }: Report): MetricFamily[] {
  const { applied, attempted = "" } = revision;
  const activeNotices = [{ id: "", notices }, ...apps].flatMap(({ id, notices }) =>
    notices.map(({ code }): Sample => [{ app: id, code }, 1]),
  );
  const byApp = apps.map(({ id, converged }): Sample => [{ app: id }, Number(converged)]);
  const taskCounts = (field: "working" | "wanted") =>
    apps.flatMap(({ id, tasks }): Sample[] => (tasks ? [[{ app: id }, tasks[field]]] : []));
  const quarantined = blacklist.filter((entry) => entry.quarantined);
  return [
    ["converged", "1 if nothing is left to do.", Number(converged)],
    ["app_converged", "1 if nothing is left to do for the app.", byApp],
    ["app_wanted_tasks", "Desired tasks of an app that is not a fleet.", taskCounts("wanted")],
    ["app_working_tasks", "Running and healthy tasks of an app that is not a fleet.", taskCounts("working")],
    [
      "revision_info",
      "The applied revision of the descriptors, and the last one attempted.",
      [[{ applied, attempted }, 1]],
    ],
    ["notice", "1 for each active notice. The app label is empty if it is about the whole pass.", activeNotices],
    ["blacklisted_agents", "Agents on the operator's blacklist.", blacklist.length],
    ["quarantined_agents", "Blacklisted agents that are also deactivated in Mesos.", quarantined.length],
  ];
}

function fleetFamilies({ apps }: Report): MetricFamily[] {
  const fleets = apps.flatMap(({ id, fleet }) => (fleet ? { id, ...fleet } : []));
  const perFleet = (read: (fleet: Coverage) => number | undefined) =>
    fleets.flatMap((fleet): Sample[] => {
      const value = read(fleet);
      return value === undefined ? [] : [[{ fleet: fleet.id }, value]];
    });
  const uncovered = fleets.flatMap(({ id, agents }) => {
    const notCovered = agents.filter(({ state }) => state !== "covered" && state !== "leaving");
    return AGENT_REASONS.map(
      (reason): Sample => [{ fleet: id, reason }, notCovered.filter((agent) => agent.reason?.code === reason).length],
    );
  });
  const restarting = perFleet(({ rollout }) => rollout?.restarting ?? 0);
  const startedAt = perFleet(({ rollout }) => rollout && rollout.startedAt / SECOND);
  return [
    ["fleet_agents", "Agents in the role.", perFleet(({ total }) => total)],
    ["fleet_eligible_agents", "Agents that have a task or could get one.", perFleet(({ eligible }) => eligible)],
    ["fleet_covered_agents", "Agents with a working task.", perFleet(({ covered }) => covered)],
    ["fleet_uncovered_agents", "Agents in the role with no working task, eligible or not.", uncovered],
    ["fleet_outdated_tasks", "Live tasks on an old configuration.", perFleet(({ outdated }) => outdated)],
    ["fleet_spare_instances", "Pending instances that no agent needs.", perFleet(({ spare }) => spare)],
    [
      "fleet_rollout_updated_agents",
      "Agents that the current rollout has updated.",
      perFleet(({ rollout }) => rollout?.done),
    ],
    ["fleet_rollout_restarting_agents", "Agents whose new task the current rollout is waiting for.", restarting],
    ["fleet_rollout_start_timestamp_seconds", "When the current rollout began.", startedAt],
  ];
}

function driverFamilies({ drivers }: Report): MetricFamily[] {
  if (!drivers) return [];
  const shutOut = new Set(drivers.flatMap((driver) => driver.shutOut.map(({ agentId }) => agentId)));
  const largest = drivers.reduce((max, { share }) => Math.max(max, share), 0);
  return [
    ["aborted_drivers", "Spark drivers whose scheduler has ended.", drivers.filter(({ aborted }) => aborted).length],
    ["shut_out_agents", "Agents that at least one Spark driver has shut out.", shutOut.size],
    ["largest_shut_out_ratio", "The largest share of the agents that one driver has shut out.", largest],
  ];
}
