/** The operator beside the loop that sets `instances` to the number of active agents, on the same simulated churn. */

import { MINUTE, SECOND } from "../../src/common/units.js";
import { runPass } from "../../src/reconciler/pass.js";
import { createSimulator, type Simulator } from "../../src/simulator/index.js";
import { Random } from "../../src/simulator/random.js";
import { inLayout, SERVICE } from "../support/apps.js";
import { churn } from "./churn.js";
import { operatorFor, printTable, readingOf } from "./support.js";

const HISTORIES = Number(process.argv[2] ?? 100);
const AGENTS = 12;
const CHURN = 20 * MINUTE;
const LENGTH = 30 * MINUTE;
const INTERVAL = 10 * SECOND;

/** Returns a pass, which says whether it wrote, since the daemon then passes again within a second. */
type Controller = (sim: Simulator) => () => Promise<boolean>;

const naive: Controller = (sim) => async () => {
  const instances = sim.agents.list().filter(({ active }) => active).length;
  if (sim.marathon.app(SERVICE.id)?.instances !== instances) {
    sim.marathon.send("PUT", `/v2/apps${SERVICE.id}`, { ...SERVICE, instances });
  }
  return false;
};

const operatorIn =
  (layout: "single" | "per-agent"): Controller =>
  (sim) => {
    const { operator } = operatorFor(sim, sim.clock);
    const reading = readingOf(inLayout(SERVICE, layout), 0);
    return async () => (await runPass(operator, { scope: "reconcile", reading })).writes.length > 0;
  };

async function simulate(controller: Controller, seed: number) {
  const sim = createSimulator({ profile: "1.11", agents: AGENTS, seed });
  const random = new Random(seed);
  const events = churn(
    (below) => random.between(0, below - 1),
    sim.agents.list().map(({ hostname }) => hostname),
    CHURN,
  );
  const affected = new Set(events.map(({ hostname }) => hostname));
  const pass = controller(sim);
  const score = { restarts: 0, uncovered: 0, locked: 0 };
  for (let at = 0, nextPass = 0; at < LENGTH; at += SECOND) {
    while (events[0] && events[0].at <= at) events.shift()?.apply(sim);
    if (at >= nextPass) nextPass = at + ((await pass()) ? SECOND : INTERVAL);
    sim.advance(SECOND);
    if (at < MINUTE) continue;
    const served = new Set(sim.tasks().flatMap(({ hostname, healthy }) => (healthy ? hostname : [])));
    score.uncovered += sim.agents
      .list()
      .filter(({ hostname, active, machine }) => active && machine === "up" && !served.has(hostname)).length;
    score.locked += Number(sim.marathon.locked().length > 0);
  }
  score.restarts = sim.record.stops.filter(({ healthy, hostname }) => healthy && !affected.has(hostname)).length;
  return score;
}

const CONTROLLERS = {
  "Naive loop": naive,
  "Operator, single app": operatorIn("single"),
  "Operator, per-agent": operatorIn("per-agent"),
};
const rows = [];
for (const [name, controller] of Object.entries(CONTROLLERS)) {
  const scores: Awaited<ReturnType<typeof simulate>>[] = [];
  for (let seed = 1; seed <= HISTORIES; seed++) scores.push(await simulate(controller, seed));
  const total = (key: keyof (typeof scores)[number]) => scores.reduce((sum, score) => sum + score[key], 0);
  rows.push([name, total("restarts"), total("uncovered"), total("locked")]);
}
printTable(["Controller", "Healthy tasks restarted", "Agent-seconds uncovered", "Seconds locked"], rows);
