/** A rollout with --wait, in simulated time, beside its limit: the canary's time, and a task's start for each batch. */

import { DAY, SECOND } from "../../src/common/units.js";
import { emptyState, type State } from "../../src/fleet/model/state.js";
import { converge } from "../../src/reconciler/converge.js";
import { createSimulator } from "../../src/simulator/index.js";
import { memoryStore, type Store } from "../../src/state/store.js";
import { inLayout, release, SERVICE } from "../support/apps.js";
import { median, operatorFor, printTable, readingOf, withUnit } from "./support.js";

const BATCHES = 20;
const CASES = [
  { layout: "single", agents: 200 },
  { layout: "single", agents: 1000 },
  { layout: "per-agent", agents: 200 },
] as const;

async function measure({ layout, agents }: (typeof CASES)[number]): Promise<(string | number)[]> {
  const sim = createSimulator({ profile: "1.11", agents });
  const stored = memoryStore(emptyState);
  let stateWrites = 0;
  const update: Store<State>["update"] = (change) =>
    stored.update((current) => {
      const next = change(current);
      stateWrites += Number(next !== current);
      return next;
    });
  const { operator } = operatorFor(sim, sim.clock, { ...stored, update });
  const apply = async (number: number) => {
    const input = {
      scope: "reconcile",
      reading: readingOf(release(inLayout(SERVICE, layout), number), sim.clock.now()),
    } as const;
    const { plan } = await converge(operator, input, DAY, { onPass: () => {}, onPassFailed: () => {} });
    if (!plan.report.converged) throw new Error(`release ${number} did not converge`);
  };
  await apply(1);

  // A task's start is timed on its own: from a kill until the task that replaces it is healthy.
  const startTimes = sim
    .tasks()
    .slice(0, 9)
    .map(({ id }) => {
      const begin = sim.clock.now();
      sim.marathon.send("POST", "/v2/tasks/delete", { ids: [id] });
      do sim.advance(100);
      while (sim.tasks().filter((task) => task.healthy && task.id !== id).length < agents);
      return sim.clock.now() - begin;
    });
  await apply(1);

  sim.record.clear();
  stateWrites = 0;
  const begin = sim.clock.now();
  await apply(2);
  const [time, start] = [sim.clock.now() - begin, median(startTimes)];
  const limit = operator.policy.rollout.canary + (1 + BATCHES) * start;
  const seconds = [start, limit, time].map((each) => withUnit(each / SECOND, "s", 1));
  return [layout, agents, ...seconds, (time / limit).toFixed(2), sim.record.writes.length, stateWrites];
}

const rows = [];
for (const each of CASES.filter(({ agents }) => agents === Number(process.argv[2] ?? agents)))
  rows.push(await measure(each));
printTable(
  ["Layout", "Agents", "A task's start", "Limit", "Rollout", "Ratio", "Writes to Marathon", "Writes to the state"],
  rows,
);
