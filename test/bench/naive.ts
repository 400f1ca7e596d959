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

/** Each turn says whether it wrote, since the daemon then passes again within a second. */
type Contender = (sim: Simulator) => () => Promise<boolean>;

const naive: Contender = (sim) => async () => {
  const instances = sim.agents.list().filter(({ active }) => active).length;
  if (sim.marathon.app(SERVICE.id)?.instances !== instances) {
    sim.marathon.send("PUT", `/v2/apps${SERVICE.id}`, { ...SERVICE, instances });
  }
  return false;
};

const ours =
  (layout: "single" | "per-agent"): Contender =>
  (sim) => {
    const { operator } = operatorFor(sim, sim.clock);
    const reading = readingOf(inLayout(SERVICE, layout), 0);
    return async () => (await runPass(operator, { scope: "reconcile", reading })).writes.length > 0;
  };

async function play(contender: Contender, seed: number) {
  const sim = createSimulator({ profile: "1.11", agents: AGENTS, seed });
  const random = new Random(seed);
  const happenings = churn(
    (below) => random.between(0, below - 1),
    sim.agents.list().map(({ hostname }) => hostname),
    CHURN,
  );
  const troubled = new Set(happenings.map(({ hostname }) => hostname));
  const iteration = contender(sim);
  const score = { restarts: 0, uncovered: 0, locked: 0 };
  for (let at = 0, nextTurn = 0; at < LENGTH; at += SECOND) {
    while (happenings[0] && happenings[0].at <= at) happenings.shift()?.happen(sim);
    if (at >= nextTurn) nextTurn = at + ((await iteration()) ? SECOND : INTERVAL);
    sim.advance(SECOND);
    if (at < MINUTE) continue;
    const served = new Set(sim.tasks().flatMap(({ hostname, healthy }) => (healthy ? hostname : [])));
    score.uncovered += sim.agents
      .list()
      .filter(({ hostname, active, machine }) => active && machine === "up" && !served.has(hostname)).length;
    score.locked += Number(sim.marathon.locked().length > 0);
  }
  score.restarts = sim.record.stops.filter(({ healthy, hostname }) => healthy && !troubled.has(hostname)).length;
  return score;
}

const CONTENDERS = {
  "Naive loop": naive,
  "Operator, single app": ours("single"),
  "Operator, per-agent": ours("per-agent"),
};
const rows = [];
for (const [name, contender] of Object.entries(CONTENDERS)) {
  const scores: Awaited<ReturnType<typeof play>>[] = [];
  for (let seed = 1; seed <= HISTORIES; seed++) scores.push(await play(contender, seed));
  const total = (key: keyof (typeof scores)[number]) =>
    scores.reduce((sum, score) => sum + score[key], 0).toLocaleString("en");
  rows.push([name, total("restarts"), total("uncovered"), total("locked")]);
}
printTable([`${HISTORIES} histories`, "Healthy tasks restarted", "Agent-seconds uncovered", "Seconds locked"], rows);
