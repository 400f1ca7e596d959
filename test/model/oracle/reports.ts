/** Judges what a pass reports. */

import type { Report } from "../../../src/fleet/model/report.js";
import type { Fleet } from "../repository.js";
import { isOf } from "../world.js";
import { BrokenPromise } from "./broken-promise.js";
import type { Evidence } from "./evidence.js";
import { agentFailedOutOfSight, portlessGhosts } from "./excuses.js";

/** Call it before a pass. It gives the judge of that pass's report. */
export function expectExplanations(evidence: Evidence): (report: Report) => void {
  const { world } = evidence;
  const hasGhost = (fleet: Fleet, hostname: string) =>
    !fleet.port && portlessGhosts(evidence, (id) => isOf(fleet, id)).some((stop) => stop.hostname === hostname);
  // A task's last status takes a moment to reach Marathon.
  const justEnded = world.sim.record.stops.filter(({ at }) => world.now - at < 50).map(({ hostname }) => hostname);
  const gaps = world.repository.fleets.flatMap((fleet) =>
    world.sim.agents
      .list()
      .filter(({ hostname, standing }) => standing === "registered" && world.reservations.get(hostname) !== "none")
      .filter(({ hostname }) => world.tasksOf(fleet, hostname).length === 0 && !justEnded.includes(hostname))
      .filter((agent) => !agentFailedOutOfSight(agent) && !hasGhost(fleet, agent.hostname))
      .map(({ hostname }) => ({ fleet, hostname })),
  );
  return (report) => {
    for (const { fleet, hostname } of gaps) {
      const entry = report.apps.find(({ id }) => id === fleet.id)?.fleet?.agents.find((a) => a.hostname === hostname);
      if (!entry?.reason?.message) throw new BrokenPromise(6, "an agent with no task is not explained", hostname);
    }
  };
}

export function judgeBlacklist({ bans }: Evidence, { blacklist, at }: Report): void {
  for (const { hostname, until } of bans) {
    if (at < until && !blacklist.some((entry) => entry.hostname === hostname)) {
      throw new BrokenPromise(7, "a ban was forgotten", hostname);
    }
  }
}
