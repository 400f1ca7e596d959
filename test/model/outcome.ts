/** Where a history has to end, going by the processes that really run. */

import { plainShortcomings } from "./oracle/plain-app.js";
import { type Fleet, flawOf, headOf } from "./repository.js";
import { marksOf } from "./tasks.js";
import type { World } from "./world.js";

export function eligibleFor(fleet: Fleet, world: World): string[] {
  return world.sim.agents
    .list()
    .filter((agent) => world.isOpen(agent) && world.hasRoomFor(fleet, agent.hostname))
    .map(({ hostname }) => hostname)
    .filter((hostname) => hostname !== headOf(fleet).excludes);
}

/** How the cluster differs from what promises 1 and 5 describe. */
export function shortcomingsOf(world: World): string[] {
  const agents = world.sim.agents.list();
  const ofFleets = world.repository.fleets.flatMap((fleet) => {
    const { number, flaw, excludes } = headOf(fleet);
    const uncovered = eligibleFor(fleet, world).filter((hostname) => {
      const tasks = world.tasksOf(fleet, hostname);
      return tasks.length !== 1 || !tasks[0]?.healthy;
    });
    const inTouch = world
      .tasksOf(fleet)
      .filter(({ agentId }) => agents.some(({ id, machine }) => id === agentId && machine === "up"));
    const settled = !flaw && !world.repository.fault;
    const stale = inTouch.filter(({ app }) => settled && (app.env?.RELEASE !== String(number) || app.env?.EDIT));
    // A release that crashes late looks well between its crashes.
    const doomed = inTouch.filter(({ app }) => flawOf(fleet, marksOf(app.env)));
    return [
      ...uncovered.map((hostname) => `not exactly one working task: ${fleet.id} on ${hostname}`),
      ...inTouch.flatMap(({ hostname }) =>
        settled && hostname === excludes ? `a task on an excluded host: ${hostname}` : [],
      ),
      ...doomed.map(({ id }) => `a task of a flawed release: ${id}`),
      ...stale.map(({ id }) => `a task of another release: ${id}`),
    ];
  });
  const quarantined = agents.filter(
    ({ id, deactivated, standing }) => deactivated && standing === "registered" && !world.setAside.has(id),
  );
  return [
    ...ofFleets,
    ...plainShortcomings(world),
    ...world.sim.marathon.locked().map((appId) => `an app stays locked: ${appId}`),
    ...quarantined.map(({ hostname }) => `an agent stays in quarantine: ${hostname}`),
  ];
}
