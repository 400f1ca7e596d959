/** One report as gauges. They are made anew for each scrape, so no series outlives what it describes. */

import { Gauge, Registry } from "prom-client";
import { SECOND } from "../common/units.js";
import { AGENT_REASONS, type Coverage, type Report } from "../fleet/model/report.js";

export const PREFIX = "shuffle_operator_";

type Sample = readonly [labels: Record<string, string>, value: number];
type Family = readonly [name: string, help: string, samples: number | readonly Sample[]];

export function reportMetrics(report: Report): Registry {
  const registry = new Registry();
  for (const [name, help, given] of [...ofCluster(report), ...ofFleets(report), ...ofDrivers(report)]) {
    const samples: readonly Sample[] = typeof given === "number" ? [[{}, given]] : given;
    if (!samples[0]) continue;
    const labelNames = Object.keys(samples[0][0]);
    const gauge = new Gauge({ name: PREFIX + name, help, labelNames, registers: [registry] });
    for (const [labels, value] of samples) gauge.set(labels, value);
  }
  return registry;
}

function ofCluster({ converged, revision, apps, blacklist, notices }: Report): Family[] {
  const { applied, attempted = "" } = revision;
  const raised = [{ id: "", notices }, ...apps].flatMap(({ id, notices }) =>
    notices.map(({ code }): Sample => [{ app: id, code }, 1]),
  );
  const byApp = apps.map(({ id, converged }): Sample => [{ app: id }, Number(converged)]);
  const taskCounts = (field: "working" | "wanted") =>
    apps.flatMap(({ id, tasks }): Sample[] => (tasks ? [[{ app: id }, tasks[field]]] : []));
  const quarantined = blacklist.filter((entry) => entry.quarantined);
  return [
    ["converged", "1 if nothing is left to do.", Number(converged)],
    ["app_converged", "1 if nothing is left to do for the app.", byApp],
    ["app_wanted_tasks", "The count of an app that is no fleet.", taskCounts("wanted")],
    ["app_working_tasks", "The tasks of such an app that run and pass its health checks.", taskCounts("working")],
    ["revision_info", "The revision in force, and the last one read.", [[{ applied, attempted }, 1]]],
    ["notice", "1 for each notice that stands. One about the whole pass has no app.", raised],
    ["blacklisted_agents", "Agents on the operator's blacklist.", blacklist.length],
    ["quarantined_agents", "Blacklisted agents that are also deactivated in Mesos.", quarantined.length],
  ];
}

function ofFleets({ apps }: Report): Family[] {
  const fleets = apps.flatMap(({ id, fleet }) => (fleet ? { id, ...fleet } : []));
  const each = (read: (fleet: Coverage) => number | undefined) =>
    fleets.flatMap((fleet): Sample[] => {
      const value = read(fleet);
      return value === undefined ? [] : [[{ fleet: fleet.id }, value]];
    });
  const uncovered = fleets.flatMap(({ id, agents }) => {
    const gaps = agents.filter(({ state }) => state !== "covered" && state !== "leaving");
    return AGENT_REASONS.map(
      (reason): Sample => [{ fleet: id, reason }, gaps.filter((gap) => gap.reason?.code === reason).length],
    );
  });
  const restarting = each(({ rollout }) => rollout?.restarting ?? 0);
  const startedAt = each(({ rollout }) => rollout && rollout.startedAt / SECOND);
  return [
    ["fleet_agents", "Agents in the role.", each(({ total }) => total)],
    ["fleet_eligible_agents", "Agents that have a task or could get one.", each(({ eligible }) => eligible)],
    ["fleet_covered_agents", "Agents with a working task.", each(({ covered }) => covered)],
    ["fleet_uncovered_agents", "Agents in the role with no working task, eligible or not.", uncovered],
    ["fleet_outdated_tasks", "Live tasks on an old configuration.", each(({ outdated }) => outdated)],
    ["fleet_spare_instances", "Pending instances that no agent needs.", each(({ spare }) => spare)],
    ["fleet_rollout_updated_agents", "Agents that the open rollout has updated.", each(({ rollout }) => rollout?.done)],
    ["fleet_rollout_restarting_agents", "Agents whose new task the open rollout waits for.", restarting],
    ["fleet_rollout_start_timestamp_seconds", "When the open rollout began.", startedAt],
  ];
}

function ofDrivers({ drivers }: Report): Family[] {
  if (!drivers) return [];
  const shutOut = new Set(drivers.flatMap((driver) => driver.shutOut.map(({ agentId }) => agentId)));
  const largest = drivers.reduce((most, { share }) => Math.max(most, share), 0);
  return [
    ["aborted_drivers", "Spark drivers whose scheduler has ended.", drivers.filter(({ aborted }) => aborted).length],
    ["shut_out_agents", "Agents that at least one Spark driver has shut out.", shutOut.size],
    ["largest_shut_out_ratio", "The largest share of the agents that one driver has shut out.", largest],
  ];
}
